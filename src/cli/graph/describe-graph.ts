import type { Binding } from '../../beans/interceptors/interceptor.js';
import { describeQuery } from '../../beans/keys/dependency.js';
import { isClass, nameOf } from '../../beans/keys/key.js';
import { sameMember } from '../../beans/metadata/member.js';
import type { Checked } from '../../container/launch.js';
import { messageOf } from '../../errors/beanwright-error.js';
import type { BeanRegistry } from '../../plan/bean-registry.js';
import type { PlannedBean, PlannedMethod, Wire } from '../../plan/planned-bean.js';
import { ruleAmong } from '../../security/access.js';
import type { TransactionOptions } from '../../transactions/options.js';
import { TransactionInterceptor } from '../../transactions/transactional.js';
import type { BeanGraph, GraphBean, GraphDependency, GraphMethod } from './bean-graph.js';
import { explainChoice, whyInactive } from './explain-choice.js';
import { isBuiltIn, isPlumbing, VisibleBeans } from './visible-beans.js';

/** The plan of an application as plain data, without the library's plumbing. */
export function describeGraph({ plan, configuration, faults }: Checked): BeanGraph {
  const visible = new VisibleBeans(plan);
  return {
    version: 1,
    profiles: configuration.profiles,
    beans: visible.all.map((bean, id) => describeBean(bean, id, visible, plan.registry)),
    inactive: plan.registry.inactive.map(({ definition }) => whyInactive(definition)),
    faults,
  };
}

function describeBean(bean: PlannedBean, id: number, visible: VisibleBeans, registry: BeanRegistry): GraphBean {
  const builtIn = isBuiltIn(bean);
  return {
    id,
    name: bean.name,
    scope: bean.scope,
    builtIn,
    provides: bean.definition.keys.map(nameOf),
    qualifiers: bean.qualifiers,
    dependencies: builtIn ? [] : bean.wires.flatMap((wire) => describeDependency(wire, visible, registry) ?? []),
    methods: bean.methods.map((method) => describeMethod(bean, method)),
  };
}

function describeDependency(wire: Wire, visible: VisibleBeans, registry: BeanRegistry): GraphDependency | undefined {
  const targets = visible.behind(wire);
  const problem = wire.from.problems.find((each) => each.wire === wire);
  // Settings, built-in scopes and the interceptor of transactions lead to no bean that is shown.
  if (!problem && targets.length === 0 && wire.targets.length > 0) return undefined;
  const { why, rivals } = explainChoice(wire, registry);
  const indirect = wire.targets.some(isPlumbing);
  return {
    point: pointOf(wire),
    wants: indirect ? targets.map((id) => visible.all[id]?.name).join(', ') : describeQuery(wire.query),
    lazy: wire.query.lazy,
    faulty: problem !== undefined,
    targets,
    why: problem ? (messageOf(problem.error).split('\n')[0] as string) : why,
    rivals,
  };
}

function pointOf({ role, member, position }: Wire): string {
  if (role === 'field') return member as string;
  if (role === 'argument') return `argument ${position + 1}`;
  if (role === 'observer') return `${member}(), argument ${position + 2}`;
  if (role === 'interceptor') return `@${member}`;
  return role;
}

function describeMethod({ observers }: PlannedBean, { member, chain }: PlannedMethod): GraphMethod {
  const bindings = chain.map(({ binding }) => binding);
  const transactional = bindings.find(({ name }) => name === 'Transactional');
  return {
    name: String(member.name),
    transaction: transactional && describeTransaction(transactional),
    access: ruleAmong(bindings),
    interceptors: bindings
      .filter((binding) => binding !== transactional && !ruleAmong([binding]))
      .map(({ name }) => name),
    observes: observers.filter((observer) => sameMember(observer.member, member)).map(({ type }) => nameOf(type)),
  };
}

function describeTransaction({ interceptor, options }: Binding): GraphMethod['transaction'] {
  if (interceptor !== TransactionInterceptor) return { propagation: 'bean-managed' };
  const { propagation = 'REQUIRED', ...rest } = options as TransactionOptions;
  const byName = (value: unknown): unknown => (Array.isArray(value) ? value.filter(isClass).map(nameOf) : value);
  return { propagation, ...Object.fromEntries(Object.entries(rest).map(([name, value]) => [name, byName(value)])) };
}
