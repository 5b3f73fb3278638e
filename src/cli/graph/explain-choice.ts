import type { Definition } from '../../beans/definitions/definition.js';
import type { Query } from '../../beans/keys/dependency.js';
import { quoted } from '../../errors/wording.js';
import { fits, rankOf } from '../../plan/bean-index.js';
import type { BeanRegistry } from '../../plan/bean-registry.js';
import type { PlannedBean, Wire } from '../../plan/planned-bean.js';
import type { Rival } from './bean-graph.js';
import { isPlumbing } from './visible-beans.js';

/** Says why a wire got the beans that it did, and why not the others. */
export function explainChoice(wire: Wire, registry: BeanRegistry): { why: string; rivals: Rival[] } {
  if (wire.source !== 'beans' || wire.targets.some(isPlumbing)) return { why: whySettled(wire), rivals: [] };
  const { query, targets } = wire;
  const losers = registry.index.all(query.key).filter((bean) => !targets.includes(bean));
  const inactive = registry.inactive.filter(({ definition }) => definition.keys.includes(query.key));
  return {
    why: whyChosen(wire, losers, inactive.length > 0),
    rivals: [
      ...losers.map((bean) => ({ name: bean.name, why: whyPassedOver(bean, query) })),
      ...inactive.map(({ definition }) => whyInactive(definition)),
    ],
  };
}

export function whyInactive({ name, parts }: Definition): Rival {
  return { name, why: `only in profile ${quoted([parts.profile ?? parts.owner?.parts.profile ?? []].flat())}` };
}

function whySettled({ role, source }: Wire): string {
  if (source === 'delegate') return 'the bean that this one decorates';
  if (source === 'injectionPoint') return 'supplied by the container';
  if (role === 'owner') return 'it has the @Produces method';
  return role === 'decorator' ? 'it decorates this bean' : 'reached through a bean that the library adds';
}

function whyChosen({ query, targets }: Wire, losers: readonly PlannedBean[], anyInactive: boolean): string {
  const [winner] = targets;
  if (query.lazy) return 'chosen when it is used';
  if (query.all) return 'it takes every bean for the key';
  if (!winner) return 'it is optional, and nothing provides it';
  if (losers.some((bean) => fits(bean, query))) return `it ranks highest, as ${standingOf(winner)}`;
  if (query.qualifiers.length > 0) return `the only one qualified ${quoted(query.qualifiers)}`;
  if (losers.length > 0) return 'the only one that needs no qualifier';
  return anyInactive ? 'the only one in the active profiles' : 'the only bean that provides it';
}

function whyPassedOver(bean: PlannedBean, query: Query): string {
  if (fits(bean, query)) return standingOf(bean);
  return bean.qualifiers.length > 0 ? `qualified ${quoted(bean.qualifiers)}` : 'it has no qualifier';
}

function standingOf(bean: PlannedBean): string {
  const { tier, priority } = rankOf(bean);
  if (tier === 0) return 'an ordinary bean';
  if (priority === Number.MIN_SAFE_INTEGER) return "the library's default";
  return `${tier > 0 ? 'an alternative' : 'a fallback'}${priority === 0 ? '' : ` with priority ${priority}`}`;
}
