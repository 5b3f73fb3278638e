import type { GraphBean, GraphDependency } from '../../graph/bean-graph.js';

export interface Use {
  readonly consumer: GraphBean;
  readonly dependency: GraphDependency;
}

/** The bean graph, walked in both directions. */
export class Relations {
  readonly beans: readonly GraphBean[];
  readonly #uses: Use[][];

  constructor(beans: readonly GraphBean[]) {
    this.beans = beans;
    this.#uses = beans.map(() => []);
    for (const consumer of beans) {
      for (const dependency of consumer.dependencies) {
        for (const target of dependency.targets) this.#uses[target]?.push({ consumer, dependency });
      }
    }
  }

  usesOf({ id }: GraphBean): readonly Use[] {
    return this.#uses[id] ?? [];
  }

  targetsOf({ targets }: GraphDependency): GraphBean[] {
    return targets.flatMap((id) => this.beans[id] ?? []);
  }

  /** A bean, then what it needs and what needs it within `steps`, the nearest first. */
  around(centre: GraphBean, steps: number): GraphBean[] {
    const found = new Set([centre]);
    let needed = [centre];
    let needing = [centre];
    for (let step = 0; step < steps; step++) {
      needed = [...new Set(needed.flatMap(({ dependencies }) => dependencies.flatMap((each) => this.targetsOf(each))))];
      needing = [...new Set(needing.flatMap((bean) => this.usesOf(bean).map(({ consumer }) => consumer)))];
      for (const bean of [...needed, ...needing]) found.add(bean);
    }
    return [...found];
  }
}
