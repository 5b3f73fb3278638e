import { isBeanClass } from '../beans/definitions/class-definition.js';
import { Scope } from '../beans/definitions/scope.js';
import { describeQuery, type Query } from '../beans/keys/dependency.js';
import { isClass, nameOf } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { quoted } from '../errors/wording.js';
import { rankOf } from './bean-index.js';
import type { BeanRegistry } from './bean-registry.js';
import type { PlannedBean } from './planned-bean.js';

export function ambiguous(query: Query, beans: readonly PlannedBean[]): BeanwrightError {
  const names = beans.map(({ name }) => name).join(', ');
  const ranked = beans.every((bean) => rankOf(bean).tier === 1);
  const fix = ranked ? 'Give one a higher priority' : 'Mark one as an alternative';
  return new BeanwrightError(
    'BEAN_AMBIGUOUS',
    `${beans.length} beans provide ${describeQuery(query)}: ${names}\n` +
      `${fix}, or ask for one with qualified(${nameOf(query.key)}, …).`,
  );
}

export function missing(query: Query, registry: BeanRegistry): BeanwrightError {
  if (query.key === Scope) {
    const known = registry.index.all(Scope).flatMap(({ qualifiers }) => qualifiers);
    return new BeanwrightError(
      'BEAN_MISSING',
      `there is no scope named ${quoted(query.qualifiers)}\n` +
        `Use one of ${quoted(['application', 'dependent', ...known])}, or list a Scope bean with that qualifier.`,
    );
  }
  const hints = nearMisses(query, registry);
  const advice = hints.length > 0 ? hints : [generalAdvice(query)];
  return new BeanwrightError('BEAN_MISSING', [`nothing provides ${describeQuery(query)}`, ...advice].join('\n'));
}

function nearMisses({ key }: Query, { inactive, index, environment, beans }: BeanRegistry): string[] {
  const name = nameOf(key);
  const hints = inactive
    .filter(({ definition }) => definition.keys.includes(key))
    .map(({ definition, reason }) => {
      if (reason === 'excluded') {
        return `${definition.name} provides it, but is excluded.\nTake it off \`exclude\`, or list ${name} under \`mocks\`.`;
      }
      const wanted = quoted([definition.parts.profile ?? definition.parts.owner?.parts.profile ?? []].flat());
      const active = quoted(environment.profiles) || 'none';
      return (
        `${definition.name} provides it, but only in profile ${wanted} (active: ${active}).\n` +
        `Activate that profile, or list ${name} under \`mocks\`.`
      );
    });
  for (const { name: bean, qualifiers } of index.all(key)) {
    const how = qualifiers.length > 0 ? `qualified(${name}, '${qualifiers.join("', '")}')` : name;
    const kind = qualifiers.length > 0 ? `is qualified ${quoted(qualifiers)}` : 'has no qualifier';
    hints.push(`${bean === name ? `${name} is there` : `${bean} provides it`}, but ${kind}. Ask for it with ${how}.`);
  }
  if (hints.length > 0) return hints;
  if ([...index.keys()].some((other) => other !== key && other.name === key.name && index.all(other).length > 0)) {
    return [`Another key is also named ${name}. Keys are compared by identity: import the one that the bean provides.`];
  }
  return beans
    .filter((bean) => bean.definition.parts.shape && bean.name.endsWith(name) && !bean.definition.keys.includes(key))
    .map((bean) => `${bean.name} looks like an implementation. If it is, add \`provides: [${name}]\` to it.`);
}

function generalAdvice({ key }: Query): string {
  const name = nameOf(key);
  if (!isClass(key)) return `List a bean with \`provides: [${name}]\`, or provide(${name}, …).`;
  return isBeanClass(key)
    ? `List ${name} under \`beans\`.`
    : `List ${name} or a subclass under \`beans\`, or mark it with @Bean().`;
}
