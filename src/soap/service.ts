import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Class } from '../beans/keys/key.js';
import type { Member } from '../beans/metadata/member.js';
import { messageOf } from '../errors/beanwright-error.js';
import { ruleOf, type AccessRule } from '../security/access.js';
import { nearestDeclarations } from '../web/endpoint.js';
import { describe, type JsonSchema } from '../web/input/json-schema.js';
import { checkName, messageElement, type Element } from './element.js';

export interface ServiceOptions {
  /** The target namespace: a URI that is yours. */
  readonly namespace: string;
  /** The default is the name of the class. */
  readonly name?: string;
}

export interface OperationOptions<Input = unknown, Output = unknown> {
  readonly input?: StandardSchemaV1<unknown, Input>;
  /** The result passes through this schema. With none, the response is empty. */
  readonly output?: StandardSchemaV1<Output, unknown>;
  /** The default is the name of the method. */
  readonly name?: string;
}

export interface Operation extends OperationOptions {
  readonly name: string;
  readonly member: Member;
  readonly rule: AccessRule | undefined;
}

export interface Service extends ServiceOptions {
  readonly name: string;
  readonly operations: readonly Operation[];
}

/** An operation with the elements of its two messages. */
export interface Contract extends Operation {
  readonly request: Element;
  readonly response: Element;
}

const noFields: JsonSchema = { type: 'object', properties: {} };

export function serviceOf(type: Class, { namespace, name = type.name }: ServiceOptions): Service {
  const operations = nearestDeclarations(type, ({ decorator }) => decorator === 'SoapOperation').map((declaration) => {
    const options = declaration.args[0] as OperationOptions;
    const member = declaration.member as Member;
    return { ...options, name: options.name ?? String(member.name), member, rule: ruleOf(type, member.name) };
  });
  return { namespace, name, operations };
}

export function contractOf(operation: Operation): Contract {
  const { name, input, output } = operation;
  return {
    ...operation,
    request: messageElement(name, input ? describe(input, 'input') : noFields),
    response: messageElement(`${name}Response`, output ? describe(output, 'output') : noFields),
  };
}

/** What keeps a service from being described in a WSDL, and on a second line the fix. */
export function flawOf({ name, operations }: Service): string | undefined {
  if (operations.length === 0) return 'is a @SoapService with no operation\nPut @SoapOperation on a method.';
  const hidden = operations.find(({ member }) => member.private);
  if (hidden)
    return `has a @SoapOperation on the #private method ${String(hidden.member.name)}\nMake the method public.`;
  const messages = operations.flatMap((each) => [each.name, `${each.name}Response`]);
  const twice = messages.find((each, index) => messages.indexOf(each) !== index);
  if (twice) return `has two SOAP messages named ${twice}\nGive one of the operations another \`name\`.`;
  try {
    checkName(name);
    operations.forEach(contractOf);
    return undefined;
  } catch (error) {
    return `cannot be described in a WSDL: ${messageOf(error)}`;
  }
}
