import { counted } from '../../errors/wording.js';
import type { Dependency } from '../keys/dependency.js';
import { lineageOf, type Class, type Key } from '../keys/key.js';
import { hasUnreadableDeclarations, ownDeclarations, type Declaration } from '../metadata/class-metadata.js';
import { ClassShape } from '../metadata/class-shape.js';
import { inheritsConstructor } from '../metadata/class-source.js';
import { callMember } from '../metadata/member.js';
import { applicationLineageOf } from '../metadata/node-classes.js';
import { Definition, type DefinitionParts } from './definition.js';

/**
 * A decorated class keeps its definition with its declarations. Definitions refer to further classes, and a long chain
 * of such entries in a WeakMap is slow to collect, so the map is for undecorated classes alone.
 */
const defined = Symbol('beanwright.definition');
const undecorated = new WeakMap<Class, Definition>();

const otherRelease =
  'was decorated by a copy of Beanwright of another version, whose declarations this one cannot read\n' +
  'Find the copies with `npm ls beanwright`, and install one version.';

/** Whether the class itself carries `@Bean` or another bean decorator, such as `@Stateless`. */
export function isBeanClass(type: Class): boolean {
  return ownDeclarations(type).some((declaration) => declaration.bean);
}

/** The one definition of a class that is listed, or named by an injection point. */
export function definitionOf(type: Class): Definition {
  const own: readonly Declaration[] & { [defined]?: Definition } = ownDeclarations(type);
  if (own.length > 0) return (own[defined] ??= defineClass(type));
  if (!undecorated.has(type)) undecorated.set(type, defineClass(type));
  return undecorated.get(type) as Definition;
}

/** Folds the declarations of a class and its superclasses into a definition; `given` overrules them. */
export function defineClass(type: Class, given?: Partial<DefinitionParts>): Definition {
  const lineage = lineageOf(type);
  const levels = lineage.map(ownDeclarations).reverse();
  const own = levels.at(-1) ?? [];
  const declarations = levels.length === 1 ? own : levels.flat();
  const written = own.find(({ bean }) => bean)?.bean;
  const parts = partsOf(type, new ClassShape(lineage, levels), written, declarations);
  const definition = new Definition(
    given ? { ...parts, ...given, provides: [parts.provides ?? [], given.provides ?? []].flat() } : parts,
  );
  if (!written && !definition.parts.inject && type.length > 0) {
    definition.addFlaws('has constructor parameters, but no `inject` list\nList their keys, or write `inject: []`.');
  } else if (definition.parts.inject?.length !== 0) {
    const [taken, listed] = [parameterCount(type, lineage), definition.parts.inject?.length ?? 0];
    if (taken > listed) definition.warnings = [unfilledArguments(taken, listed)];
  }
  if ((!written || lineage.length > 1) && lineage.some(hasUnreadableDeclarations)) definition.addFlaws(otherRelease);
  // Skip the checks for a class with one plain `@Bean`, which has nothing to conflict with.
  if (declarations.length > 1 || !written || own[0]?.check)
    definition.addFlaws(...flawsOf(own, type, declarations, definition.scope));
  for (const declaration of own)
    if (declaration.produces)
      definition.products = [...definition.products, ...productOf(definition, type, declaration)];
  return definition;
}

/** As far as the class shows it: `length` stops at the first parameter with a default. */
function parameterCount(type: Class, lineage: readonly Class[]): number {
  if (lineage.length === 1) return type.length;
  return applicationLineageOf(type).find((level) => level.length > 0 || !inheritsConstructor(level))?.length ?? 0;
}

function unfilledArguments(taken: number, listed: number): string {
  return (
    `takes ${counted(taken, 'constructor argument')}, and nothing fills argument ${listed + 1}\n` +
    'List the keys of all under `inject`, or give that parameter a default. If none is needed, write `inject: []`.'
  );
}

/** A subclass inherits `scope`, `inject`, `dependsOn` and `provides`, but not qualifiers, profiles or priorities. */
function partsOf(
  type: Class,
  shape: ClassShape,
  written: Declaration['bean'],
  declarations: readonly Declaration[],
): DefinitionParts {
  const { qualifiers, profile, alternative, fallback, decorates, priority } = written ?? {};
  let scope: string | undefined;
  let inject: readonly Dependency[] | undefined;
  let dependsOn: readonly Dependency[] | undefined;
  let provides: readonly Key[] | undefined;
  for (const { bean } of declarations) {
    scope = bean?.scope ?? scope;
    inject = bean?.inject ?? inject;
    if (bean?.dependsOn) dependsOn = [...(dependsOn ?? []), ...bean.dependsOn];
    if (bean?.provides) provides = [provides ?? [], bean.provides].flat();
  }
  return {
    key: type,
    shape,
    scope,
    inject,
    dependsOn,
    provides,
    qualifiers,
    profile,
    alternative,
    fallback,
    decorates,
    priority,
  };
}

function flawsOf(
  own: readonly Declaration[],
  type: Class,
  declarations: readonly Declaration[],
  scope: string,
): string[] {
  const flaws = declarations.map(({ check }) => check?.(type, scope)).filter((flaw) => flaw !== undefined);
  const roles = own.filter((each) => each.bean ?? each.inject ?? each.produces ?? each.observes ?? each.hook);
  for (const [index, { member, decorator, observes }] of roles.entries()) {
    const earlier = roles.find((other, at) => at < index && other.member?.name === member?.name);
    if (earlier && !(observes && earlier.observes)) {
      const place = member ? ` on ${String(member.name)}` : '';
      flaws.push(`has both @${decorator} and @${earlier.decorator}${place}\nKeep one of them.`);
    }
  }
  if (scope === 'dependent' && declarations.some(({ observes }) => observes?.options.ifExists)) {
    flaws.push('is dependent, so its `ifExists` observer would never run\nGive it a scope, or drop `ifExists`.');
  }
  return flaws.filter((flaw, index) => flaws.indexOf(flaw) === index);
}

function productOf(owner: Definition, type: Class, { member, produces }: Declaration): Definition[] {
  if (!member || !produces) return [];
  const { alternative, fallback } = owner.parts;
  const call = member.static
    ? { factory: (...args: unknown[]) => callMember(member, type, args) }
    : { owner, factory: (target: object, ...args: unknown[]) => callMember(member, target, args) };
  const name = `${owner.name}.${String(member.name)}()`;
  return [new Definition({ name, key: produces.key, alternative, fallback, ...produces.options, ...call })];
}
