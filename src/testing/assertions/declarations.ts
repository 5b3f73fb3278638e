import { deepStrictEqual } from 'node:assert';
import { ownDeclarations, type Declaration } from '../../beans/declarations.js';
import { queryOf, Wrapper, type Dependency, type Query } from '../../beans/dependency.js';
import { callOf } from '../../beans/injection.js';
import { isClass, lineageOf, nameOf, Token, type Class } from '../../beans/key.js';
import { isPlainObject } from '../../container/configuration/layers.js';
import { checkValue } from '../../errors/check-options.js';

/** Decorators as they would be written, such as `@Transactional({ readOnly: true })`, top one first. */
export interface Declarations {
  readonly class: readonly string[];
  readonly fields: Readonly<Record<string, readonly string[]>>;
  readonly methods: Readonly<Record<string, readonly string[]>>;
}

/** The Beanwright decorators on a class and its members, inherited members included. It is fit for a snapshot. */
export function declarationsOf(type: Class): Declarations {
  checkValue('the argument of declarationsOf()', type, { expected: 'a class', accepts: isClass });
  const onMembers = (wanted: (kind: string) => boolean): Record<string, string[]> => {
    const levels = lineageOf(type).toReversed().map(ownDeclarations);
    const entries = levels.flatMap((declarations) =>
      declarations.flatMap(({ member }) => {
        if (!member || !wanted(member.kind)) return [];
        return [
          [String(member.name), written(declarations.filter((each) => each.member?.name === member.name))] as const,
        ];
      }),
    );
    return Object.fromEntries([...new Map(entries)].toSorted(([a], [b]) => (a < b ? -1 : 1)));
  };
  return {
    class: written(ownDeclarations(type).filter(({ member }) => !member)),
    fields: onMembers((kind) => kind !== 'method'),
    methods: onMembers((kind) => kind === 'method'),
  };
}

/**
 * Asserts that a class has exactly these decorators, with these arguments. A part that is left out must be empty.
 *
 * @example
 * assertDeclarations(Orders, { class: ['@Stateless()'], fields: { mailer: ['@Inject(Mailer)'] } });
 */
export function assertDeclarations(type: Class, expected: Partial<Declarations>): void {
  deepStrictEqual(declarationsOf(type), { class: [], fields: {}, methods: {}, ...expected });
}

function written(declarations: readonly Declaration[]): string[] {
  return declarations.toReversed().map(({ decorator, args }) => {
    const [first] = args;
    const isForward =
      ['Inject', 'Observes'].includes(decorator) &&
      typeof first === 'function' &&
      !isClass(first) &&
      !callOf(first as Dependency);
    const shown = isForward
      ? [`() => ${querySource(queryOf(first as Dependency))}`, ...args.slice(1).map(source)]
      : args.map(source);
    return `@${decorator}(${shown.join(', ')})`;
  });
}

function source(value: unknown): string {
  if (value instanceof Token || isClass(value)) return nameOf(value);
  if (value instanceof Wrapper) return querySource(queryOf(value));
  if (typeof value === 'function') return functionSource(value as Dependency);
  if (typeof value === 'string') return `'${value.replaceAll(/['\\]/g, '\\$&')}'`;
  if (Array.isArray(value)) return `[${value.map(source).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return String(value);
  if ('~standard' in value) return 'schema';
  if (!isPlainObject(value)) return value.constructor.name;
  const entries = Object.entries(value).map(([name, each]) => `${name}: ${source(each)}`);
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
