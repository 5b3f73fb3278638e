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
    declared: value,
    get: (target) => call(get, target),
    set: (target, next) => void call(set, target, next),
  };
}
