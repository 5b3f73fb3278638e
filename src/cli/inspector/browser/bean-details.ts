import type { BeanGraph, GraphBean, GraphDependency, GraphMethod } from '../../graph/bean-graph.js';
import { badge, html, link, section, type Content } from './dom.js';
import type { Relations } from './relations.js';

const accessTexts = { anyone: 'open to anyone', authenticated: 'needs an identity' };

export function isFaulty({ dependencies }: GraphBean): boolean {
  return dependencies.some(({ faulty }) => faulty);
}

export function beanDetails(bean: GraphBean, relations: Relations, select: (bean: GraphBean) => void): Content {
  const linkTo = (other: GraphBean): Content => link(other.name, () => select(other));
  const otherKeys = bean.provides.filter((key) => key !== bean.name);
  const needs = bean.dependencies.map((dependency) => [
    html('code', {}, dependency.point),
    ' → ',
    dependency.targets.length === 0
      ? dependency.wants
      : relations.targetsOf(dependency).map((target, index) => [index > 0 && ', ', linkTo(target)]),
    choice(dependency),
  ]);
  const uses = relations
    .usesOf(bean)
    .map(({ consumer, dependency }) => [
      linkTo(consumer),
      ' ',
      html('code', {}, dependency.point),
      dependency.rivals.length > 0 && choice(dependency),
    ]);
  return [
    html('h2', {}, bean.name),
    html(
      'p',
      {},
      badge(`${bean.scope} scope`),
      bean.builtIn && badge('built in'),
      bean.qualifiers.map((qualifier) => badge(`qualified ${qualifier}`)),
    ),
    otherKeys.length > 0 && html('p', {}, `Provides ${otherKeys.join(', ')}`),
    section('Needs', needs),
    section('Methods', bean.methods.map(method)),
    section('Consumers', uses.length > 0 ? uses : [html('span', { class: 'muted' }, 'No bean injects it.')]),
  ];
}

/** What concerns the application as a whole. */
export function graphSummary({ faults, inactive }: BeanGraph): Content {
  return [
    section(
      'Faults of the application',
      faults.map(({ code, message, path }) => [
        badge(code, 'bad'),
        html('pre', {}, [message, ...path.map((step) => `needed by ${step}`)].join('\n')),
      ]),
    ),
    section(
      'Inactive beans',
      inactive.map(({ name, why }) => [name, html('div', { class: 'muted' }, why)]),
    ),
  ];
}

function choice({ wants, why, rivals, faulty }: GraphDependency): Content {
  return [
    html('div', { class: faulty ? 'bad' : 'muted' }, rivals.length > 0 && !faulty && `${wants}: `, why),
    rivals.map((rival) => html('div', { class: 'muted rival' }, `${rival.name}: ${rival.why}`)),
  ];
}

function method({ name, transaction, access, interceptors, observes }: GraphMethod): Content {
  const { propagation, ...settings } = transaction ?? { propagation: undefined };
  const printed = (value: unknown): string => {
    if (Array.isArray(value)) return value.join(', ');
    return typeof value === 'string' ? value : JSON.stringify(value);
  };
  return [
    html('code', {}, `${name}()`),
    propagation ? badge(propagation, 'transaction') : html('span', { class: 'muted' }, ' not transactional'),
    Object.entries(settings).map(([key, value]) => badge(value === true ? key : `${key}: ${printed(value)}`)),
    access && badge(typeof access === 'string' ? accessTexts[access] : `role ${access.join(' or ')}`, 'access'),
    interceptors.map((interceptor) => badge(`@${interceptor}`)),
    observes.map((event) => badge(`observes ${event}`)),
  ];
}
