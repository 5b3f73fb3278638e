import { queryOf } from '../beans/keys/dependency.js';
import { rankOf } from './bean-index.js';
import type { BeanRegistry } from './bean-registry.js';
import type { PlannedBean } from './planned-bean.js';

/**
 * The beans that lose to another under their own key, one they list, or one that is injected. They observe nothing
 * and are built only when asked for. Merely sharing a base class with an alternative does not count.
 */
export function outrankedBeans({ beans, index }: BeanRegistry): Set<PlannedBean> {
  const outranked = new Set<PlannedBean>();
  const ranked = beans.filter((bean) => rankOf(bean).tier !== 0);
  const contested = [...new Set(ranked.flatMap((bean) => bean.definition.keys))].filter(
    (key) => index.all(key).length > 1,
  );
  if (contested.length === 0) return outranked;
  const injected = new Set(beans.flatMap(({ wires }) => wires.map(({ query }) => query.key)));
  for (const key of contested) {
    const winners = new Set(index.choose({ ...queryOf(key), all: true }));
    for (const bean of index.all(key)) {
      const { parts, provides } = bean.definition;
      if (!winners.has(bean) && (injected.has(key) || parts.key === key || provides.includes(key))) outranked.add(bean);
    }
  }
  return outranked;
}
