import { definitionOf, isBeanClass } from '../beans/definitions/class-definition.js';
import type { Definition } from '../beans/definitions/definition.js';
import { isClass, type Key } from '../beans/keys/key.js';
import { BeanIndex } from './bean-index.js';
import { isActive, type Environment } from './environment.js';
import { PlannedBean, type Wire } from './planned-bean.js';
import { fix, Wiring, type WiringContext } from './wiring.js';

/** A definition that takes no part, and why. */
export interface InactiveBean {
  readonly definition: Definition;
  readonly reason: 'profile' | 'excluded';
}

/**
 * Every bean that an application could use: the listed ones, their products, and the decorated classes that their
 * injection points name.
 */
export class BeanRegistry implements WiringContext {
  readonly environment: Environment;
  readonly index = new BeanIndex();
  readonly beans: PlannedBean[] = [];
  readonly decorators: PlannedBean[] = [];
  readonly inactive: InactiveBean[] = [];
  readonly #excluded: readonly Key[];
  /** `undefined` marks a definition that is listed in `inactive`. */
  readonly #byDefinition = new Map<Definition, PlannedBean | undefined>();
  #readCount = 0;

  constructor(environment: Environment, excluded: readonly Key[]) {
    this.environment = environment;
    this.#excluded = excluded;
  }

  /** Adds a bean and its products, unless a profile or an exclusion keeps it out. */
  list(definition: Definition): PlannedBean | undefined {
    if (this.#byDefinition.has(definition)) return this.#byDefinition.get(definition);
    const reason = this.#reasonToLeaveOut(definition);
    if (reason) {
      this.#byDefinition.set(definition, undefined);
      this.inactive.push(...[definition, ...definition.products].map((each) => ({ definition: each, reason })));
      return undefined;
    }
    const bean = new PlannedBean(definition);
    this.#byDefinition.set(definition, bean);
    this.adopt(bean);
    if (definition.parts.decorates) this.decorators.push(bean);
    else this.index.add(bean);
    for (const product of definition.products) this.list(product);
    return bean;
  }

  /** Adds a bean that answers to no key, or not yet. */
  adopt(bean: PlannedBean): void {
    this.beans.push(bean);
  }

  /** Adds an override. Its products come with it, but it gets its keys only when it takes another bean's place. */
  stage(definition: Definition): PlannedBean {
    const bean = new PlannedBean(definition);
    if (!this.#byDefinition.get(definition)) this.#byDefinition.set(definition, bean);
    this.adopt(bean);
    if (definition.parts.decorates) this.decorators.push(bean);
    return bean;
  }

  beanOf(definition: Definition): PlannedBean | undefined {
    return this.#byDefinition.get(definition);
  }

  listed(key?: Key): readonly Definition[] {
    const beans = key ? this.index.all(key) : [...this.#byDefinition.values()].filter((bean) => bean !== undefined);
    return beans.map(({ definition }) => definition);
  }

  /**
   * Reads the beans added so far, and the classes they lead to. Whether a class is taken in depends on the beans that
   * were there before, never on the order in which they are read.
   */
  readAll(): void {
    const discovered = new Set<PlannedBean>();
    for (; this.#readCount < this.beans.length; this.#readCount++) {
      const bean = this.beans[this.#readCount] as PlannedBean;
      new Wiring(bean, this).read();
      const owner = bean.definition.parts.owner && this.beanOf(bean.definition.parts.owner);
      if (bean.owner && owner) fix(bean.owner, [owner]);
      for (const wire of bean.wires) this.#discover(wire, discovered);
    }
  }

  #discover({ source, query }: Wire, discovered: Set<PlannedBean>): void {
    if (source !== 'beans' || this.index.matching(query).some((bean) => !discovered.has(bean))) return;
    if (!isClass(query.key) || !isBeanClass(query.key)) return;
    const definition = definitionOf(query.key);
    if (this.#byDefinition.has(definition)) return;
    const before = this.beans.length;
    this.list(definition);
    for (const bean of this.beans.slice(before)) discovered.add(bean);
  }

  #reasonToLeaveOut({ keys, parts }: Definition): InactiveBean['reason'] | undefined {
    if (!isActive(parts.profile, this.environment.profiles)) return 'profile';
    return this.#excluded.some((key) => keys.includes(key)) ? 'excluded' : undefined;
  }
}
