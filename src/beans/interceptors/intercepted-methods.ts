import { queryOf } from '../keys/dependency.js';
import type { Class } from '../keys/key.js';
import type { ClassShape } from '../metadata/class-shape.js';
import { ownDeclarations } from '../metadata/declarations.js';
import { ownMethodsOf, sameMember, type Member } from '../metadata/member.js';
import type { Binding } from './interceptor.js';

export interface MethodBindings {
  readonly member: Member;
  /** Outermost first; empty for a method that nothing intercepts. */
  readonly bindings: readonly Binding[];
}

export interface ClassBindings {
  readonly methods: readonly MethodBindings[];
  /** The class-level bindings, which may wrap the life-cycle hooks. */
  readonly lifeCycle: readonly Binding[];
}

const defaultPriority = 2000;

/** Works out which interceptors wrap each method. `added` are class-level bindings from the injection points. */
export function bindingsOf(
  { lineage, postConstruct, preDestroy }: ClassShape,
  added: readonly Binding[],
): ClassBindings {
  const topDown = lineage.toReversed();
  const hooks = [...postConstruct, ...preDestroy];
  const classLevel = [...topDown.flatMap(onClass), ...added];
  const methods: MethodBindings[] = [];
  for (const [depth, level] of lineage.entries()) {
    for (const member of methodsOf(level)) {
      if (methods.some((seen) => sameMember(seen.member, member))) continue;
      // A class-level decorator reaches hooks through `lifeCycle`, and cannot reach #private methods or fields.
      const reached = !member.private && member.kind === 'method' && !hooks.some((hook) => sameMember(hook, member));
      const fromClass = (bindings: readonly Binding[]): Binding[] =>
        bindings.filter(({ except }) => reached && !except?.includes(String(member.name)));
      // Bindings from the class that defines the method win, then those of its superclasses, then those of subclasses.
      const upwards = lineage.slice(depth).flatMap((each) => [...onMember(each, member), ...fromClass(onClass(each))]);
      const downwards = lineage.slice(0, depth).toReversed().flatMap(onClass);
      const rest = fromClass([...downwards.filter(({ implied }) => implied), ...downwards, ...added]);
      const written = [...classLevel, ...topDown.flatMap((each) => onMember(each, member))];
      methods.push({ member, bindings: chainOf([...upwards, ...rest], written) });
    }
  }
  return { methods, lifeCycle: chainOf([...lineage.flatMap(onClass), ...added], classLevel) };
}

function methodsOf(type: Class): Member[] {
  const decorated = ownDeclarations(type).flatMap(({ member, bindings }) => (member && bindings ? [member] : []));
  return [...decorated, ...ownMethodsOf(type.prototype as object)];
}

// Decorators are applied from the bottom up; reversing them makes the top one outermost among equals.
function onMember(type: Class, method: Member): Binding[] {
  return ownDeclarations(type)
    .toReversed()
    .flatMap(({ member, bindings }) => (member && bindings && sameMember(member, method) ? bindings : []));
}

function onClass(type: Class): Binding[] {
  return ownDeclarations(type)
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
function compete(first: Binding, second: Binding): boolean {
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
