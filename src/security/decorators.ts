import type { ClassOrMethodDecorator } from '../beans/decorators/decorator-types.js';
import { lineageOf, type Class } from '../beans/keys/key.js';
import { decorator, ownDeclarations, parenthesesOptional } from '../beans/metadata/declarations.js';
import { aName, checkValue, type Rule } from '../errors/check-options.js';
import { accessBinding, ruleAmong, type AccessRule } from './access.js';

const someRoles: Rule = {
  expected: "one or more names, as in @RolesAllowed('editor', 'admin')",
  accepts: (roles) => Array.isArray(roles) && roles.length > 0 && roles.every((role) => aName.accepts(role)),
};

function accessDecorator(name: string, rule: AccessRule, args: readonly unknown[]): ClassOrMethodDecorator {
  const check = (type: Class): string | undefined => secondRuleBeside(args, type);
  return decorator({ decorator: name, args, on: ['class', 'method', 'field'], bindings: [accessBinding(rule)], check });
}

/** Only one of two rules in one place would count, and it could be the laxer. */
function secondRuleBeside(args: readonly unknown[], type: Class): string | undefined {
  for (const level of lineageOf(type)) {
    const rules = ownDeclarations(level).filter(({ bindings = [] }) => ruleAmong(bindings));
    const at = rules.findIndex((each) => each.args === args);
    const own = rules[at];
    const other = own && rules.slice(0, at).find(({ member }) => member?.name === own.member?.name);
    if (other) {
      const place = own.member ? String(own.member.name) : 'the class';
      return `has both @${own.decorator} and @${other.decorator} on ${place}\nKeep one. @RolesAllowed takes several roles.`;
    }
  }
  return undefined;
}

/**
 * Lets only a caller with one of these roles call a method, or every method of a class. Anyone else gets `FORBIDDEN`,
 * or `NOT_AUTHENTICATED`, before a transaction starts. A rule on a method replaces that of its class.
 *
 * @example
 * @RolesAllowed('editor', 'admin')
 * async publish(id: number) { … }
 */
export function RolesAllowed(...roles: string[]): ClassOrMethodDecorator {
  checkValue('the arguments of @RolesAllowed', roles, someRoles);
  return accessDecorator('RolesAllowed', roles, roles);
}

/** Lets any caller who has an identity call a method, or every method of a class. */
export const Authenticated: (() => ClassOrMethodDecorator) & ClassOrMethodDecorator = parenthesesOptional(
  (...args: unknown[]) => accessDecorator('Authenticated', 'authenticated', noArguments('Authenticated', args)),
);

/** Lets anyone call a method, or every method of a class, with or without an identity. */
export const PermitAll: (() => ClassOrMethodDecorator) & ClassOrMethodDecorator = parenthesesOptional(
  (...args: unknown[]) => accessDecorator('PermitAll', 'anyone', noArguments('PermitAll', args)),
);

function noArguments(name: string, args: readonly unknown[]): readonly unknown[] {
  checkValue(`the arguments of @${name}`, args, {
    expected: 'none; roles go in @RolesAllowed',
    accepts: () => args.length === 0,
  });
  return args;
}
