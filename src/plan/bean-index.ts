import type { Query } from '../beans/keys/dependency.js';
import type { Key } from '../beans/keys/key.js';
import { none, type PlannedBean } from './planned-bean.js';

/** Which beans answer to which key, and which of them wins. */
export class BeanIndex {
  readonly #byKey = new Map<Key, PlannedBean[]>();

  add(bean: PlannedBean, keys: readonly Key[] = bean.definition.keys): void {
    for (const key of keys) {
      const beans = this.#byKey.get(key);
      if (!beans) this.#byKey.set(key, [bean]);
      else if (beans.at(-1) !== bean) beans.push(bean);
    }
  }

  remove(bean: PlannedBean, keys: readonly Key[]): void {
    for (const key of keys) this.#byKey.set(key, this.#byKey.get(key)?.filter((other) => other !== bean) ?? []);
  }

  /** Every bean for the key, whatever its qualifiers and rank. */
  all(key: Key): readonly PlannedBean[] {
    return this.#byKey.get(key) ?? none;
  }

  keys(): Iterable<Key> {
    return this.#byKey.keys();
  }

  /** The beans that fit the query, before alternatives and fallbacks are weighed. */
  matching(query: Query): readonly PlannedBean[] {
    const beans = this.all(query.key);
    // By far the most common case: one unqualified bean, asked for plainly.
    if (beans.length === 1 && query.qualifiers.length === 0 && beans[0]?.qualifiers.length === 0) return beans;
    return beans.every((bean) => fits(bean, query)) ? beans : beans.filter((bean) => fits(bean, query));
  }

  /** The winners. More than one is ambiguous, unless the query asks for all. */
  choose(query: Query): readonly PlannedBean[] {
    const beans = this.matching(query);
    if (beans.length < 2) return beans;
    if (!query.all) return best(beans);
    // In a list, an alternative hides only the beans that it could be confused with.
    const rivals = new Map<string, PlannedBean[]>();
    for (const bean of beans) {
      const signature = bean.qualifiers.toSorted().join('\n');
      if (!rivals.get(signature)?.push(bean)) rivals.set(signature, [bean]);
    }
    const winners = new Set([...rivals.values()].flatMap(best));
    return beans.filter((bean) => winners.has(bean));
  }
}

export function fits(
  bean: Pick<PlannedBean, 'qualifiers'>,
  { qualifiers, all }: Pick<Query, 'qualifiers' | 'all'>,
): boolean {
  const has = (name: string): boolean =>
    bean.qualifiers.includes(name) || (name === 'default' && bean.qualifiers.length === 0);
  return qualifiers.length === 0 ? all || has('default') : qualifiers.every(has);
}

/** Alternatives rank above ordinary beans, and those above fallbacks. */
export function rankOf(bean: PlannedBean): { tier: -1 | 0 | 1; priority: number } {
  const { parts } = bean.definition;
  const marked = (option: boolean | number | undefined): boolean => option !== undefined && option !== false;
  const priority = (option: boolean | number | undefined): number => (typeof option === 'number' ? option : 0);
  if (marked(parts.alternative)) return { tier: 1, priority: priority(parts.alternative) };
  return marked(parts.fallback) ? { tier: -1, priority: priority(parts.fallback) } : { tier: 0, priority: 0 };
}

function best(beans: readonly PlannedBean[]): PlannedBean[] {
  const compare = (a: PlannedBean, b: PlannedBean): number =>
    rankOf(a).tier - rankOf(b).tier || rankOf(a).priority - rankOf(b).priority;
  const top = beans.reduce((leader, bean) => (compare(bean, leader) > 0 ? bean : leader));
  return beans.filter((bean) => compare(bean, top) === 0);
}
