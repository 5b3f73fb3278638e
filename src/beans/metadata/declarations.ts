import { BeanwrightError } from '../../errors/beanwright-error.js';
import { boundMethodOf } from '../interceptors/carrier.js';
import { carryMethods } from '../interceptors/class-carriers.js';
import { carryingFieldsOnNew } from '../interceptors/field-carriers.js';
import { isGuard } from '../interceptors/interceptor.js';
import { carryLegacyMember, carryStandardMember } from '../interceptors/member-carriers.js';
import { nameOf, type Class } from '../keys/key.js';
import { declarationsIn, ensureMetadata, type Effect, type Metadata } from './class-metadata.js';
import { publicMember, type Member, type Method } from './member.js';
import { privateMember } from './private-member.js';

export { ownDeclarations, type Declaration, type Effect } from './class-metadata.js';

type Placement = Member['kind'] | 'class' | 'static method';

export interface DecoratorSpec extends Effect {
  readonly decorator: string;
  readonly args?: readonly unknown[];
  readonly on: readonly Placement[];
}

/**
 * Makes a decorator that works in standard and in `experimentalDecorators` mode. It records its declaration. One with
 * `bindings` also puts a carrier in the place of each method that it reaches.
 */
export function decorator<D>(spec: DecoratorSpec): D {
  return ((target: unknown, context?: DecoratorContext | string | symbol, descriptor?: PropertyDescriptor): unknown =>
    typeof context === 'object'
      ? applyStandard(spec, target, context)
      : applyLegacy(spec, target as object, context, descriptor)) as D;
}

/** Lets a decorator whose arguments are all optional be written with or without its parentheses. */
export function parenthesesOptional<D>(factory: (...args: never[]) => unknown): D {
  return ((...args: never[]): unknown => {
    const [first, second]: unknown[] = args;
    const isMember = typeof first === 'object' && (typeof second === 'string' || typeof second === 'symbol');
    const decorates = typeof first === 'function' || isMember;
    return decorates || isContext(second) ? (factory() as Method)(...args) : factory(...args);
  }) as D;
}

function isContext(value: unknown): boolean {
  return typeof value === 'object' && value !== null && 'addInitializer' in value;
}

function applyStandard(spec: DecoratorSpec, value: unknown, context: DecoratorContext): unknown {
  if (!context.metadata) {
    throw new BeanwrightError(
      'BEAN_INVALID',
      `@${spec.decorator} needs decorator metadata, which this compiler did not supply. ` +
        'Use TypeScript 5.2 or later, or set "experimentalDecorators": true in tsconfig.json.',
    );
  }
  const metadata = context.metadata as Metadata;
  if (context.kind === 'class') return applyToClass(spec, metadata, value as Class, context.name);
  const { name, private: isPrivate, static: isStatic } = context;
  const kind = context.kind === 'accessor' ? 'field' : context.kind;
  // Decorators of one #private member have to agree on one Member, as its name is not unique across subclasses.
  const known = declarationsIn(metadata).find(
    ({ member }) => member?.name === name && member.kind === kind && member.static === isStatic,
  )?.member;
  const member = known ?? (isPrivate ? privateMember(kind, context, value) : publicMember(kind, name, value, isStatic));
  record(spec, metadata, member, String(name));
  return spec.bindings && carryStandardMember(metadata, member, value, context);
}

function applyLegacy(
  spec: DecoratorSpec,
  target: object,
  name?: string | symbol,
  descriptor?: PropertyDescriptor | number,
): Class | undefined {
  if (typeof descriptor === 'number') {
    throw new BeanwrightError(
      'BEAN_INVALID',
      `@${spec.decorator} is on a parameter, where it would do nothing. Put it on a field, or list the arguments under \`inject\`.`,
    );
  }
  const isStatic = typeof target === 'function';
  const type = (isStatic ? target : target.constructor) as Class;
  const metadata = ensureMetadata(type);
  if (name === undefined) return applyToClass(spec, metadata, type);
  const given = descriptor ?? (spec.bindings && methodDescriptor(target, name));
  const bound = spec.bindings && given && boundMethodOf(target, given);
  const member = publicMember(bound ? 'method' : kindOf(given), name, bound ?? given?.value, isStatic);
  record(spec, metadata, member, String(name));
  if (spec.bindings) carryLegacyMember(metadata, member, target, given);
  return undefined;
}

/** Returns the class to take its place, if any. */
function applyToClass(spec: DecoratorSpec, metadata: Metadata, type: Class, label = nameOf(type)): Class | undefined {
  record(spec, metadata, undefined, label);
  if (spec.bindings) carryMethods(type, metadata);
  return spec.bindings?.some(({ carried }) => carried)
    ? carryingFieldsOnNew(type, spec.bindings.some(isGuard))
    : undefined;
}

/** For a decorator that is applied by hand, with no descriptor. */
function methodDescriptor(prototype: object, name: string | symbol): PropertyDescriptor | undefined {
  const descriptor = Object.getOwnPropertyDescriptor(prototype, name);
  return typeof descriptor?.value === 'function' ? descriptor : undefined;
}

function kindOf(descriptor: PropertyDescriptor | undefined): Member['kind'] {
  if (descriptor?.set) return 'setter';
  if (descriptor?.get) return 'getter';
  return typeof descriptor?.value === 'function' ? 'method' : 'field';
}

function record(spec: DecoratorSpec, metadata: Metadata, member: Member | undefined, label: string): void {
  const { on, args = [], ...effect } = spec;
  const placement = member ? `${member.static ? 'static ' : ''}${member.kind}` : 'class';
  if (!on.includes(placement as Placement)) {
    throw new BeanwrightError(
      'BEAN_INVALID',
      `@${spec.decorator} is on the ${placement} ${label}, where it would do nothing. Put it on a ${on.join(' or ')}.`,
    );
  }
  declarationsIn(metadata).push({ ...effect, args, member });
}
