import type { Beans } from '../beans/application/app.js';
import { definitionsIn } from '../beans/application/bean-list.js';
import { definitionOf } from '../beans/definitions/class-definition.js';
import type { Definition } from '../beans/definitions/definition.js';
import { queryOf, type Dependency, type Query } from '../beans/keys/dependency.js';
import { isClass, type Key } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { faultOf, type Fault } from '../errors/boot-error.js';
import { fits } from './bean-index.js';
import { BeanRegistry } from './bean-registry.js';
import { orderBeans } from './build-order.js';
import type { Environment } from './environment.js';
import { pathFrom } from './fault-path.js';
import { outrankedBeans } from './outranked.js';
import { applyOverrides } from './overrides.js';
import { choose, Plan } from './plan.js';
import { none, PlannedBean, type Wire } from './planned-bean.js';
import { missing } from './resolution-faults.js';
import { fix } from './wiring.js';

/** Ways to run a part of an application, or a changed one. */
export interface PlanOptions {
  readonly override?: readonly Beans[];
  /** Only these beans, and what they reach. */
  readonly only?: readonly Dependency[];
  /** Beans that answer to these keys are left out. */
  readonly exclude?: readonly Key[];
  /** Gives a definition to inject in place of whatever the wire would get; for a lazy wire, of the `Instance`. */
  readonly substitute?: (wire: Wire, candidates: readonly PlannedBean[]) => Definition | undefined;
  /** Beans to keep in the plan, but build at boot only if another needs them. */
  readonly onDemand?: (definition: Definition) => boolean;
  /** Beans that are found by other means than injection. Under `only`, they are built when first asked for. */
  readonly lookups?: readonly Definition[];
}

/** Validates an application and works out how to build it. Nothing is constructed. */
export function planApp(
  builtIn: readonly Definition[],
  beans: readonly Beans[],
  environment: Environment,
  selection: PlanOptions,
): Plan {
  return new Planner(environment, selection).plan(builtIn, beans);
}

const defaultObserverPriority = 2500;

/** Makes one plan: registers the beans, applies overrides, resolves the wires of those in use, and orders them. */
class Planner {
  readonly #selection: PlanOptions;
  readonly #registry: BeanRegistry;
  readonly #faults: Fault[] = [];
  readonly #included: PlannedBean[] = [];
  readonly #substitutes = new Map<Definition, PlannedBean>();
  #displaced = new Map<PlannedBean, PlannedBean>();
  #outranked = new Set<PlannedBean>();

  constructor(environment: Environment, selection: PlanOptions) {
    this.#selection = selection;
    this.#registry = new BeanRegistry(environment, selection.exclude ?? []);
  }

  plan(builtIn: readonly Definition[], beans: readonly Beans[]): Plan {
    const registry = this.#registry;
    const { only, override = [], onDemand, lookups = [] } = this.#selection;
    const refuse = (error: unknown): void => void this.#faults.push(faultOf(error, 'BEAN_INVALID'));
    const list = (definitions: readonly Definition[]): PlannedBean[] =>
      definitions.map((definition) => registry.list(definition)).filter((bean) => bean !== undefined);
    const always = list(only ? builtIn : [...builtIn, ...lookups]);
    const listed = list(definitionsIn(beans, refuse));
    const overrides = definitionsIn(override, refuse)
      .flatMap((definition) => [definition, ...definition.products])
      .map((definition) => registry.stage(definition));
    const onlyQueries = only?.flatMap(
      (dependency) => this.#attempt(() => this.#listOnlyEntry(dependency, overrides)) ?? [],
    );
    const optional = only ? list(lookups) : [];
    registry.readAll();
    this.#displaced = applyOverrides(registry, overrides);
    this.#outranked = outrankedBeans(registry);

    const standsAlone = (bean: PlannedBean): boolean => this.#standsAlone(bean);
    const isOnDemand = (bean: PlannedBean): boolean => onDemand?.(bean.definition) ?? false;
    const startsAtBoot = (bean: PlannedBean): boolean =>
      standsAlone(bean) && !this.#outranked.has(bean) && !isOnDemand(bean);
    const roots =
      onlyQueries?.flatMap((query) => this.#attempt(() => choose(registry, query)) ?? []) ??
      listed.filter(startsAtBoot);
    const ambient = listed.filter((bean) => bean.definition.parts.ambient && standsAlone(bean));
    this.#include([...always.filter(startsAtBoot), ...ambient, ...roots], true);
    this.#include([...overrides, ...optional].filter(standsAlone), !only);

    // The rest is built only if something asks for it.
    const rest = [...always, ...listed].filter(standsAlone);
    this.#include(only ? rest.filter(isOnDemand) : rest, false);
    if (!only) {
      const products = this.#included.flatMap((bean) => this.#productsOf(bean));
      this.#include(products, false);
      this.#checkDecorators();
    }
    return this.#finish();
  }

  /** Whether the bean belongs to the plan even if nothing injects it. */
  #standsAlone(bean: PlannedBean): boolean {
    const { auxiliary, decorates } = bean.definition.parts;
    return !auxiliary && !decorates && !this.#displaced.has(bean);
  }

  /** A class under `only` needs no listing. */
  #listOnlyEntry(dependency: Dependency, overrides: readonly PlannedBean[]): Query {
    const query = queryOf(dependency);
    const { key } = query;
    const known =
      this.#registry.index.all(key).length > 0 || overrides.some(({ definition }) => definition.keys.includes(key));
    if (isClass(key) && !known) this.#registry.list(definitionOf(key));
    return {
      ...query,
      all: query.all || (query.qualifiers.length === 0 && this.#registry.index.all(key).length === 1),
    };
  }

  /** Adds beans to the plan, with all that they reach. */
  #include(roots: readonly PlannedBean[], eager: boolean): void {
    const included = this.#included;
    const add = (bean: PlannedBean): void => {
      if (bean.index >= 0) return;
      bean.index = included.push(bean) - 1;
      bean.eager = eager;
    };
    let next = included.length;
    roots.forEach(add);
    for (; next < included.length; next++) {
      const bean = included[next] as PlannedBean;
      this.#decorate(bean);
      for (const wire of bean.wires) {
        this.#resolve(wire);
        for (const target of wire.targets) {
          // In fault paths, do not show an owner that is already in the plan as "needed by" its own product.
          if (wire.role !== 'owner' || target.index < 0) target.neededBy ??= wire;
          add(target);
        }
      }
      if (this.#selection.only && !roots.includes(bean)) continue;
      for (const product of this.#productsOf(bean)) if (!this.#outranked.has(product)) add(product);
    }
  }

  #productsOf({ definition }: PlannedBean): readonly PlannedBean[] {
    if (definition.products.length === 0) return none;
    return definition.products
      .flatMap((product) => this.#registry.beanOf(product) ?? [])
      .filter((product) => !this.#displaced.has(product));
  }

  #resolve(wire: Wire): void {
    const { index } = this.#registry;
    const { query, from } = wire;
    if (wire.role === 'owner') wire.targets = wire.targets.map((owner) => this.#replacementOf(owner));
    if (wire.source !== 'beans') return;
    const substitute = this.#selection.substitute?.(wire, index.matching(query));
    if (substitute) {
      wire.query = { ...query, lazy: false, all: query.all && !query.lazy };
      fix(wire, [this.#substituteFor(substitute)]);
      return;
    }
    try {
      wire.targets = query.lazy ? index.choose({ ...query, all: true }) : choose(this.#registry, query);
    } catch (error) {
      from.report(error, wire);
    }
    const shortLived = wire.role === 'dependsOn' && wire.targets.find(({ scope }) => scope !== 'application');
    if (shortLived) {
      const message = `${shortLived.name} is ${shortLived.scope}-scoped, so it cannot start first\nOnly application beans can be depended on.`;
      from.report(new BeanwrightError('BEAN_INVALID', message), wire);
    }
  }

  /** A producer method is called on the override of its bean, if that override is of the same class. */
  #replacementOf(owner: PlannedBean): PlannedBean {
    const replacement = this.#displaced.get(owner);
    return replacement?.definition.keys.includes(owner.definition.parts.key) ? replacement : owner;
  }

  #substituteFor(definition: Definition): PlannedBean {
    let bean = this.#substitutes.get(definition);
    if (!bean) {
      this.#substitutes.set(definition, (bean = new PlannedBean(definition)));
      this.#registry.adopt(bean);
      this.#registry.readAll();
    }
    return bean;
  }

  #decorate(bean: PlannedBean): void {
    const { decorators, index } = this.#registry;
    if (decorators.length === 0 || bean.definition.parts.bare) return;
    const priorityOf = (decorator: PlannedBean): number => decorator.definition.parts.priority ?? 0;
    bean.decorators = decorators
      .filter(({ decorates }) => decorates && index.all(decorates.key).includes(bean) && fits(bean, decorates))
      .toSorted((a, b) => priorityOf(a) - priorityOf(b))
      .toReversed()
      .map((decorator) => fix(bean.connect('decorator', decorator.decorates as Query), [decorator]));
  }

  #checkDecorators(): void {
    for (const decorator of this.#registry.decorators) {
      const { decorates, name, problems } = decorator;
      if (decorates && this.#registry.index.matching(decorates).length === 0) {
        this.#faults.push(faultOf(missing(decorates, this.#registry), 'BEAN_MISSING', [`${name}, which decorates it`]));
      }
      if (!decorates) this.#faults.push(...problems.map(({ error }) => faultOf(error, 'BEAN_INVALID', [name])));
    }
  }

  #finish(): Plan {
    for (const bean of this.#included) {
      for (const { error, wire } of bean.problems) {
        this.#faults.push(faultOf(error, 'BEAN_INVALID', pathFrom(wire ?? bean.neededBy)));
      }
    }
    const starting = this.#included.filter(({ eager }) => eager).map(({ definition }) => definition);
    for (const { definition } of this.#included) {
      for (const error of definition.parts.checkBeans?.(starting) ?? [])
        this.#faults.push(faultOf(error, 'BEAN_INVALID'));
    }
    const observers = this.#included
      .filter((bean) => bean.observers.length > 0 && !this.#outranked.has(bean))
      .flatMap((bean) => bean.observers)
      .toSorted(
        (a, b) => (a.options.priority ?? defaultObserverPriority) - (b.options.priority ?? defaultObserverPriority),
      );
    const order = orderBeans(this.#included, this.#faults);
    for (const [index, bean] of order.entries()) bean.index = index;
    return new Plan(this.#registry, order, observers, this.#faults);
  }

  #attempt<T>(step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      this.#faults.push(faultOf(error, 'BEAN_INVALID', ['the option `only`']));
      return undefined;
    }
  }
}
