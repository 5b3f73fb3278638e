import { builtInBeans } from '../../components/built-in-beans.js';
import * as publicApi from '../../index.js';
import type { Plan } from '../../plan/plan.js';
import type { PlannedBean, Wire } from '../../plan/planned-bean.js';

const builtIn = new Set(builtInBeans);
const publicKeys = new Set<unknown>(Object.values(publicApi));

export function isBuiltIn({ definition }: PlannedBean): boolean {
  return builtIn.has(definition);
}

/** The beans that their author would recognise: those listed, and the public built-in ones that these inject. */
export class VisibleBeans {
  readonly all: readonly PlannedBean[];
  readonly #ids: ReadonlyMap<PlannedBean, number>;

  constructor(plan: Plan) {
    const own = plan.beans.filter((bean) => !isBuiltIn(bean) && !isPlumbing(bean));
    const injected = new Set(own.flatMap(({ wires }) => wires.filter(isInjection).flatMap(({ targets }) => targets)));
    this.all = [...own, ...plan.beans.filter((bean) => isBuiltIn(bean) && isPublic(bean) && injected.has(bean))];
    this.#ids = new Map(this.all.map((bean, id) => [bean, id]));
  }

  /** The ids of the visible beans that a wire leads to, through any plumbing. */
  behind(wire: Wire): number[] {
    const ids = new Set<number>();
    const reached = new Set(wire.targets);
    for (const bean of reached) {
      if (isBuiltIn(bean) && !wire.targets.includes(bean)) continue;
      const id = this.#ids.get(bean) ?? (isBuiltIn(bean) ? undefined : this.#frontOf(bean, wire.from));
      if (id !== undefined) ids.add(id);
      else if (!isBuiltIn(bean)) for (const target of bean.wires.flatMap(({ targets }) => targets)) reached.add(target);
    }
    return [...ids];
  }

  /** The parts of a data source or a unit bear its name, and stand for it. */
  #frontOf(part: PlannedBean, asker: PlannedBean): number | undefined {
    if (part.host || part.name === asker.name) return undefined;
    const id = this.all.findIndex(({ name }) => name === part.name);
    return id < 0 ? undefined : id;
  }
}

export function isPlumbing({ host, definition }: PlannedBean): boolean {
  return host !== undefined || definition.parts.auxiliary === true;
}

function isPublic({ definition }: PlannedBean): boolean {
  return publicKeys.has(definition.parts.key);
}

function isInjection({ role }: Wire): boolean {
  return role === 'field' || role === 'argument' || role === 'observer';
}
