import { callOf } from '../../beans/decorators/injection.js';
import { queryOf, Wrapper, type Dependency, type Query } from '../../beans/keys/dependency.js';
import { aClass, isClass, lineageOf, nameOf, Token, type Class } from '../../beans/keys/key.js';
import { ownDeclarations, type Declaration } from '../../beans/metadata/declarations.js';
import { isPlainObject } from '../../container/configuration/plain-object.js';
import { aList, anObject, checkOptions, checkValue } from '../../errors/check-options.js';
import { assertSame } from './same.js';

/** Decorators as they would be written, such as `@Transactional({ readOnly: true })`, top one first. */
export interface Declarations {
  readonly class: readonly string[];
  readonly fields: Readonly<Record<string, readonly string[]>>;
  readonly methods: Readonly<Record<string, readonly string[]>>;
}

const takeKeys = new Set(['Inject', 'Mock', 'Observes']);
const holdKeys = new Set(['inject', 'dependsOn', 'decorates']);

/** The Beanwright decorators on a class and its members, inherited members included. It is fit for a snapshot. */
export function declarationsOf(type: Class): Declarations {
  checkValue('the argument of declarationsOf()', type, aClass);
  return {
    class: written(ownDeclarations(type).filter(({ member }) => !member)),
    fields: onMembers(type, (kind) => kind !== 'method'),
    methods: onMembers(type, (kind) => kind === 'method'),
  };
}

/**
 * Asserts that a class has exactly these decorators, with these arguments, in any order. A part that is left out
 * must be empty.
 *
 * @example
 * assertDeclarations(Orders, { class: ['@Stateless()'], fields: { mailer: ['@Inject(Mailer)'] } });
 */
export function assertDeclarations(type: Class, expected: Partial<Declarations>): void {
  checkOptions('assertDeclarations()', expected, { class: aList, fields: anObject, methods: anObject });
  const actual = sorted(declarationsOf(type));
  assertSame(`The declarations of ${nameOf(type)} are not as expected:`, actual, sorted(expected));
}

/** A member that a subclass decorates anew shows the subclass's decorators. */
function onMembers(type: Class, wanted: (kind: string) => boolean): Record<string, string[]> {
  const byName = new Map<string, string[]>();
  for (const declarations of lineageOf(type).toReversed().map(ownDeclarations)) {
    for (const { member } of declarations) {
      if (!member || !wanted(member.kind)) continue;
      byName.set(String(member.name), written(declarations.filter((each) => each.member?.name === member.name)));
    }
  }
  return Object.fromEntries([...byName].toSorted(([a], [b]) => (a < b ? -1 : 1)));
}

function sorted({ class: onClass = [], fields = {}, methods = {} }: Partial<Declarations>): Declarations {
  const each = (members: Declarations['fields']): Declarations['fields'] =>
    Object.fromEntries(Object.entries(members).map(([name, decorators]) => [name, [decorators].flat().toSorted()]));
  return { class: onClass.toSorted(), fields: each(fields), methods: each(methods) };
}

function written(declarations: readonly Declaration[]): string[] {
  return declarations.toReversed().map(({ decorator, args }) => {
    const shown = args.map((arg, index) => (index === 0 && takeKeys.has(decorator) ? keySource(arg) : source(arg)));
    return `@${decorator}(${shown.join(', ')})`;
  });
}

/** Only where a key belongs is a plain function known to be a forward reference, and so safe to call. */
function keySource(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(keySource).join(', ')}]`;
  const isForward = typeof value === 'function' && !isClass(value) && !callOf(value as Dependency);
  return isForward ? `() => ${querySource(queryOf(value as Dependency))}` : source(value);
}

function source(value: unknown): string {
  if (value instanceof Token || isClass(value)) return nameOf(value);
  if (value instanceof Wrapper) return querySource(queryOf(value));
  if (typeof value === 'function') return functionSource(value as Dependency);
  if (typeof value === 'string') return `'${value.replaceAll(/['\\]/g, '\\$&')}'`;
  if (Array.isArray(value)) return `[${value.map(source).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return String(value);
  if ('~standard' in value) return 'schema';
  if (value instanceof RegExp) return String(value);
  if (value instanceof Date || value instanceof URL) return `new ${value.constructor.name}(${source(value.toJSON())})`;
  if (!isPlainObject(value)) return value.constructor.name;
  const entries = Object.entries(value).map(
    ([name, each]) => `${name}: ${holdKeys.has(name) ? keySource(each) : source(each)}`,
  );
  return entries.length > 0 ? `{ ${entries.toSorted().join(', ')} }` : '{}';
}

function functionSource(value: Dependency): string {
  const call = callOf(value);
  return call ? `${call.name}(${call.args.map(source).join(', ')})` : 'function';
}

function querySource({ key, qualifiers, ...wrappers }: Query): string {
  const inner = qualifiers.length > 0 ? `qualified(${[key, ...qualifiers].map(source).join(', ')})` : nameOf(key);
  return (['all', 'optional', 'lazy'] as const).reduce(
    (text, wrapper) => (wrappers[wrapper] ? `${wrapper}(${text})` : text),
    inner,
  );
}
