import type { BeanOptions } from './bean-options.js';
import { ownDeclarations, type Declaration } from './declarations.js';
import { Definition, type ClassShape, type DefinitionParts } from './definition.js';
import { lineageOf, nameOf, type Class } from './key.js';
import { callMember, sameMember, type Member } from './member.js';

const definitions = new WeakMap<Class, Definition>();

/** Whether the class itself carries `@Bean` or one of its kin. */
export function isBeanClass(type: Class): boolean {
  return ownDeclarations(type).some((declaration) => declaration.bean);
}

/** The one definition of a class that is listed, or named by an injection point. */
export function definitionOf(type: Class): Definition {
  let definition = definitions.get(type);
  if (!definition) definitions.set(type, (definition = defineClass(type, {})));
  return definition;
}

/** Folds the declarations of a class and its superclasses into a definition; `given` overrules them. */
export function defineClass(type: Class, given: Partial<DefinitionParts>): Definition {
  const own = ownDeclarations(type);
  const declarations = lineageOf(type).toReversed().flatMap(ownDeclarations);
  const written = own.find(({ bean }) => bean)?.bean;
  const inherited = inheritedOptions(declarations);
  const definition = new Definition({
    name: nameOf(type),
    key: type,
    ...written,
    ...inherited,
    ...given,
    provides: [inherited.provides, given.provides ?? []].flat(),
    shape: shapeOf(type, declarations),
  });
  if (!written && !definition.parts.inject && type.length > 0) {
    definition.flaws.push('has constructor parameters, but no `inject` list\nList their keys, or write `inject: []`.');
  }
  definition.flaws.push(...flawsOf(type, declarations, definition.scope));
  definition.products.push(...own.flatMap((declaration) => productOf(definition, type, declaration)));
  return definition;
}

/** A subclass is still what its superclass was. Qualifiers, profiles and priorities are not passed down. */
function inheritedOptions(declarations: readonly Declaration[]): Pick<
  DefinitionParts,
  'scope' | 'inject' | 'dependsOn'
> & {
  provides: Extract<BeanOptions['provides'], readonly unknown[]>;
} {
  const options = declarations.flatMap(({ bean }) => bean ?? []);
  return {
    scope: options.findLast(({ scope }) => scope)?.scope,
    inject: options.findLast(({ inject }) => inject)?.inject,
    dependsOn: options.flatMap(({ dependsOn }) => dependsOn ?? []),
    provides: options.flatMap(({ provides }) => provides ?? []),
  };
}

function shapeOf(type: Class, declarations: readonly Declaration[]): ClassShape {
  const members = (matches: (declaration: Declaration) => unknown): (Declaration & { member: Member })[] =>
    withoutRedeclared(declarations.filter((each): each is Declaration & { member: Member } => Boolean(matches(each))));
  return {
    type,
    fields: members(({ inject }) => inject)
      // Setters run after fields, which they may use.
      .toSorted((a, b) => Number(a.member.kind === 'setter') - Number(b.member.kind === 'setter'))
      .flatMap(({ member, inject }) => (inject ? [{ member, dependency: inject }] : [])),
    postConstruct: members(({ hook }) => hook === 'postConstruct').map(({ member }) => member),
    preDestroy: members(({ hook }) => hook === 'preDestroy').map(({ member }) => member),
    observers: observersOf(type),
  };
}

function withoutRedeclared<D extends { member: Member }>(declarations: readonly D[]): D[] {
  return declarations.filter((each) => declarations.findLast(({ member }) => sameMember(member, each.member)) === each);
}

/** One method may observe several types, so a subclass that redeclares it replaces them as a whole. */
function observersOf(type: Class): ClassShape['observers'] {
  let observers: ClassShape['observers'] = [];
  for (const level of lineageOf(type).toReversed()) {
    const own = ownDeclarations(level).flatMap(({ member, observes }) =>
      member && observes ? [{ member, ...observes }] : [],
    );
    observers = [...observers.filter((old) => !own.some(({ member }) => sameMember(member, old.member))), ...own];
  }
  return observers;
}

function flawsOf(type: Class, declarations: readonly Declaration[], scope: string): string[] {
  const own = ownDeclarations(type);
  const flaws = declarations.flatMap(({ check }) => check?.(type, scope) ?? []);
  const roles = own.filter((each) => each.bean ?? each.inject ?? each.produces ?? each.observes ?? each.hook);
  for (const [index, { member, decorator, observes }] of roles.entries()) {
    const earlier = roles.slice(0, index).find((other) => other.member?.name === member?.name);
    if (earlier && !(observes && earlier.observes)) {
      const place = member ? ` on ${String(member.name)}` : '';
      flaws.push(`has both @${decorator} and @${earlier.decorator}${place}\nKeep one of them.`);
    }
  }
  if (scope === 'dependent' && declarations.some(({ observes }) => observes?.options.ifExists)) {
    flaws.push('is dependent, so its `ifExists` observer would never run\nGive it a scope, or drop `ifExists`.');
  }
  return [...new Set(flaws)];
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
