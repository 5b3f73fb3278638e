import { ContextVariable } from '../../async/context-variable.js';
import { aName, listOf, type Rule } from '../../errors/check-options.js';

/** Someone who has been authenticated. */
export interface Principal {
  readonly name: string;
  readonly roles: readonly string[];
}

export const aPrincipal: Rule = {
  expected: "a name and a list of roles, as in { name: 'ann', roles: ['editor'] }",
  accepts(value) {
    const { name, roles } = Object(value) as Partial<Principal>;
    return aName.accepts(name) && listOf(aName).accepts(roles);
  },
};

/** On whose behalf the current call chain runs. */
export const currentPrincipal = new ContextVariable<Principal>();
