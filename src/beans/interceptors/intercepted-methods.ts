import { queryOf } from '../keys/dependency.js';
import { isClass, lineageOf, type Class } from '../keys/key.js';
import { declarationLevels, ownDeclarations, ownMetadata, type Declaration } from '../metadata/class-metadata.js';
import { ownMethodsOf, sameMember, type Member } from '../metadata/member.js';
import { applicationLineageOf } from '../metadata/node-classes.js';
import { isGuard, type Binding } from './interceptor.js';
import { carriedBy, prototypeOf, type MethodSite } from './method-site.js';

export interface MethodBindings {
  readonly member: Member;
  /** The class of the object that it is called on. */
  readonly type: Class | undefined;
  /** Outermost first; empty for a method that nothing intercepts. */
  readonly bindings: readonly Binding[];
  /** Whether its body may call a carrier of the same method: through `super`, or another decorator's wrapper. */
  readonly reachesCarrier: boolean;
}

export interface ClassBindings {
  readonly methods: readonly MethodBindings[];
  /** The class-level bindings, which may wrap the life-cycle hooks. */
  readonly lifeCycle: readonly Binding[];
}

/** The declarations of one class. */
type Level = readonly Declaration[];

const defaultPriority = 2000;
const known = new WeakMap<MethodSite, WeakMap<object, MethodBindings>>();

/** Works out which interceptors wrap each method. `added` are class-level bindings from the injection points. */
export function bindingsOf(type: Class, added: readonly Binding[]): ClassBindings {
  const methods: MethodBindings[] = [];
  for (const site of applicationLineageOf(type).flatMap(sitesOf))
    if (!methods.some(({ member }) => sameMember(member, site.member))) methods.push(resolve(site, type, added));
  const levels = lineageOf(type).map(ownDeclarations);
  const written = [...levels.toReversed().flatMap(onClass), ...added];
  return { methods, lifeCycle: chainOf([...levels.flatMap(onClass), ...added], written) };
}

/** The same for one method, when it is called on `target`. That may be of a class which has only copied the method. */
export function bindingsAt(site: MethodSite, target: unknown, added: readonly Binding[] = []): MethodBindings {
  const prototype = prototypeOf(target) ?? Object.prototype;
  if (added.length > 0) return resolve(site, classOf(prototype), added);
  let byPrototype = known.get(site);
  if (!byPrototype) known.set(site, (byPrototype = new WeakMap()));
  let bindings = byPrototype.get(prototype);
  if (!bindings) byPrototype.set(prototype, (bindings = resolve(site, classOf(prototype), added)));
  return bindings;
}

export function classOf(prototype: object | null): Class | undefined {
  const type: unknown = prototype?.constructor;
  return isClass(type) && type !== Object ? type : undefined;
}

function sitesOf(type: Class): MethodSite[] {
  const prototype = type.prototype as object;
  const decorated = ownDeclarations(type).flatMap(({ member, bindings }) => (member && bindings ? [member] : []));
  return [...decorated, ...ownMethodsOf(prototype)].map((member) => {
    const site = carriedBy(Object.getOwnPropertyDescriptor(prototype, member.name)?.value)?.site;
    return site && sameMember(site.member, member) ? site : { member, metadata: undefined, prototype };
  });
}

function resolve(site: MethodSite, type: Class | undefined, added: readonly Binding[]): MethodBindings {
  const { member } = site;
  const lineage = type ? lineageOf(type) : [];
  const found = lineage.findIndex((level) =>
    site.prototype ? level.prototype === site.prototype : ownMetadata(level) === site.metadata,
  );
  // The class that a mixin has copied the method from counts as a further superclass.
  const depth = found < 0 ? lineage.length : found;
  const levels = [...lineage.map(ownDeclarations), ...(found < 0 ? declarationLevels(site.metadata) : [])];

  // A class-level decorator reaches hooks through `lifeCycle`, and cannot reach #private members.
  const isHook = levels.flat().some((each) => each.hook && each.member && sameMember(each.member, member));
  const reaches = ({ except, carried, implied }: Binding): boolean =>
    !member.private &&
    !isHook &&
    !except?.includes(String(member.name)) &&
    (member.kind === 'method' || !!carried || !!implied);
  // Bindings from the class that defines the method win, then those of its superclasses, then those of subclasses.
  const upwards = levels.slice(depth).flatMap((each) => [...onMember(each, member), ...onClass(each).filter(reaches)]);
  const downwards = levels.slice(0, depth).toReversed().flatMap(onClass);
  const rest = [...downwards.filter(({ implied }) => implied), ...downwards, ...added].filter(reaches);
  const topDown = levels.toReversed();
  const written = [...topDown.flatMap(onClass), ...added, ...topDown.flatMap((each) => onMember(each, member))];

  const overrides = found < 0 || member.name in (prototypeOf(lineage[found]?.prototype) ?? {});
  const reachesCarrier =
    site.stacked ||
    (member.kind === 'field' && onMember(levels[depth] ?? [], member).length > 1) ||
    (overrides && levels.slice(depth + 1).some((level) => level.some(({ bindings }) => bindings)));
  const bindings = chainOf([...upwards, ...rest], written).filter((each) => !site.guardsOnly || isGuard(each));
  return { member, type, bindings, reachesCarrier };
}

// Decorators are applied from the bottom up; reversing them makes the top one outermost among equals.
function onMember(level: Level, method: Member): Binding[] {
  return level
    .toReversed()
    .flatMap(({ member, bindings }) => (member && bindings && sameMember(member, method) ? bindings : []));
}

function onClass(level: Level): Binding[] {
  return level
    .toReversed()
    .flatMap(({ member, bindings }) => (member ? [] : (bindings ?? [])))
    .toSorted((a, b) => Number(a.implied ?? false) - Number(b.implied ?? false));
}

/** Keeps the nearest of competing bindings, and orders those by priority and then as they are `written`. */
function chainOf(nearestFirst: readonly Binding[], written: readonly Binding[]): Binding[] {
  const priorityOf = (binding: Binding): number => binding.priority ?? defaultPriority;
  return nearestFirst
    .filter((binding, index) => nearestFirst.findIndex((other) => compete(other, binding)) === index)
    .toSorted((a, b) => priorityOf(a) - priorityOf(b) || written.indexOf(a) - written.indexOf(b));
}

/** Whether only one of two bindings may apply. Comparing names alone would let a user's own `Lock` switch ours off. */
export function compete(first: Binding, second: Binding): boolean {
  return first.name === second.name && (first === second || interceptorOf(first) === interceptorOf(second));
}

function interceptorOf({ standsFor, interceptor }: Binding): unknown {
  try {
    return queryOf(standsFor ?? interceptor).key;
  } catch {
    // The plan reports it, with its path.
    return interceptor;
  }
}
