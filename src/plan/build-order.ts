import { BeanwrightError } from '../errors/beanwright-error.js';
import { faultOf, type Fault } from '../errors/boot-error.js';
import { labelOf } from './fault-path.js';
import type { PlannedBean, Wire } from './planned-bean.js';
import { componentsOf } from './strong-components.js';

type EdgeTest = (wire: Wire, target: PlannedBean) => boolean;

/** The target has to exist when the bean is built. */
const isDirect: EdgeTest = ({ role, query }, target) =>
  role === 'owner' || (!query.lazy && !target.proxied && role !== 'observer' && role !== 'caller' && role !== 'scope');

/** The target has to exist before the bean does. Only a shared instance can be handed out before its fields are set. */
const isNeededToConstruct: EdgeTest = (wire, target) =>
  isDirect(wire, target) &&
  (wire.from.scope !== 'application' || (wire.role !== 'field' && wire.role !== 'interceptor'));

/** Sorts beans so that each comes after what it needs, and reports the cycles that no order can satisfy. */
export function orderBeans(beans: readonly PlannedBean[], faults: Fault[]): PlannedBean[] {
  // A bean behind a proxy or an Instance may be used from a hook, so those edges count wherever they close no cycle.
  const indirect = beans.some(({ wires }) =>
    wires.some((wire) => wire.targets.some((target) => !isDirect(wire, target))),
  );
  const preferred = indirect ? componentsOf(beans, beans.length, (bean) => edgesOf(bean, () => true)).flat() : beans;
  const order: PlannedBean[] = [];
  for (const component of componentsOf(preferred, beans.length, (bean) => edgesOf(bean, isDirect))) {
    const first = component[0] as PlannedBean;
    if (component.length === 1 && !pointsAt(first, first, isDirect)) order.push(first);
    else for (const bean of orderCycle(component, beans.length, faults)) order.push(bean);
  }
  return order;
}

/** The application beans to create, in order, for `bean` to exist: itself, and what it needs that is absent too. */
export function prerequisitesOf(bean: PlannedBean, isAbsent: (bean: PlannedBean) => boolean): PlannedBean[] {
  const reached = new Set([bean]);
  for (const each of reached) {
    for (const target of edgesOf(each, isDirect)) {
      if (target.scope === 'dependent' || (target.scope === 'application' && isAbsent(target))) reached.add(target);
    }
  }
  return [...reached].filter(({ scope }) => scope === 'application').toSorted((a, b) => a.index - b.index);
}

function orderCycle(component: readonly PlannedBean[], size: number, faults: Fault[]): PlannedBean[] {
  const members = new Set(component);
  const within =
    (test: EdgeTest): EdgeTest =>
    (wire, target) =>
      members.has(target) && test(wire, target);
  const groups = componentsOf(component, size, (bean) => edgesOf(bean, within(isNeededToConstruct)));
  const unbreakable = groups.filter(
    ([first, second]) => second ?? (first && pointsAt(first, first, isNeededToConstruct)),
  );
  for (const group of unbreakable)
    faults.push(cycleFault(shortestCycle(group.at(-1) as PlannedBean, within(isNeededToConstruct))));
  // A factory uses its arguments at once, so it cannot be given a bean that is still being injected.
  const factory = component.find(({ definition }) => definition.parts.factory);
  if (factory && unbreakable.length === 0) faults.push(cycleFault(shortestCycle(factory, within(isDirect))));
  const order = groups.flat();
  const shared = order.filter(({ scope }) => scope === 'application');
  for (const bean of shared) bean.cycle = shared;
  return order;
}

function edgesOf(bean: PlannedBean, test: EdgeTest): PlannedBean[] {
  const edges: PlannedBean[] = [];
  for (const wire of bean.wires) for (const target of wire.targets) if (test(wire, target)) edges.push(target);
  return edges;
}

function pointsAt(bean: PlannedBean, target: PlannedBean, test: EdgeTest): boolean {
  return bean.wires.some((wire) => wire.targets.includes(target) && test(wire, target));
}

/** The wires from `start` back to itself. */
function shortestCycle(start: PlannedBean, test: EdgeTest): Wire[] {
  const reachedBy = new Map<PlannedBean, Wire>();
  const queue = [start];
  for (const bean of queue) {
    for (const wire of bean.wires) {
      for (const target of wire.targets.filter((each) => test(wire, each) && !reachedBy.has(each))) {
        reachedBy.set(target, wire);
        queue.push(target);
      }
    }
    if (reachedBy.has(start)) break;
  }
  const wires = [reachedBy.get(start) as Wire];
  for (let wire = wires[0] as Wire; wire.from !== start; wires.push(wire)) wire = reachedBy.get(wire.from) as Wire;
  return wires.toReversed();
}

const longestPrintedCycle = 8;

function cycleFault(wires: readonly Wire[]): Fault {
  const names = wires.map(({ from }) => from.name);
  const shown = names.length > longestPrintedCycle ? [...names.slice(0, longestPrintedCycle), '…'] : names;
  const error = new BeanwrightError('BEAN_CYCLE', `${[...shown, names[0]].join(' → ')}\n${adviceFor(wires)}`);
  return faultOf(error, 'BEAN_CYCLE', wires.toReversed().map(labelOf));
}

function adviceFor(wires: readonly Wire[]): string {
  const owner = wires.find(({ role }) => role === 'owner');
  if (owner) {
    return (
      `${owner.targets[0]?.name} needs what its own method ${owner.from.name} produces.\n` +
      'Inject the product with lazy(…), make the method static, or move it to another bean.'
    );
  }
  if (wires.every(({ role }) => role === 'dependsOn'))
    return 'Each has to start before the other. Remove one `dependsOn`.';
  const plain = wires.every(({ from }) => from.scope === 'application' && from.definition.parts.shape);
  return `Break the cycle with lazy(…)${plain ? ', or turn one constructor argument into an @Inject field' : ''}.`;
}
