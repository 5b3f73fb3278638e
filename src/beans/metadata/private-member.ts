import { isAsync, type Member, type Method } from './member.js';

type Access = Partial<Record<'has' | 'get' | 'set', Method>>;

/** A `#private` member, reached through the functions that a standard decorator is handed. */
export function privateMember(kind: Member['kind'], context: ClassMemberDecoratorContext, value: unknown): Member {
  const { has, get, set } = context.access as Access;
  // The 2022-03 draft, which SWC and Babel still offer, has no `has` and takes the object as `this`.
  const call = (access: Method | undefined, target: object, ...args: unknown[]): unknown =>
    has ? access?.(target, ...args) : access?.call(target, ...args);
  return {
    kind,
    name: context.name,
    private: true,
    static: context.static,
    async: isAsync(value),
    get: (target) => call(get, target),
    set: (target, next) => void call(set, target, next),
  };
}

const madeReplaceable = new WeakSet<Member>();

/**
 * A `#private` method cannot be assigned to, so this gives its member a `set` that replaces it for one instance. The
 * result, if any, has to take the method's place.
 */
export function replaceable(member: Member, original: Method): Method | undefined {
  if (madeReplaceable.has(member)) return undefined;
  madeReplaceable.add(member);
  const replacements = new WeakMap<object, Method>();
  member.get = (target) => replacements.get(target) ?? original;
  member.set = (target, method) => replacements.set(target, method as Method);
  return function (...args) {
    return (replacements.get(this as object) ?? original).apply(this, args);
  };
}
