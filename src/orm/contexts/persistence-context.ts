import type { EntityManager } from '@mikro-orm/postgresql';
import type { FieldDecorator } from '../../beans/decorators/decorator-types.js';
import { defineInjection, type Injection, type InjectionSite } from '../../beans/decorators/injection.js';
import type { Definition } from '../../beans/definitions/definition.js';
import { provide } from '../../beans/definitions/provide.js';
import type { Interceptor } from '../../beans/interceptors/interceptor.js';
import { qualified, type Dependency } from '../../beans/keys/dependency.js';
import { InjectionPoint, type BeanHandle } from '../../beans/keys/injection-point.js';
import { token } from '../../beans/keys/key.js';
import { parenthesesOptional } from '../../beans/metadata/declarations.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { aBoolean, aName, checkOptions } from '../../errors/check-options.js';
import { quoted } from '../../errors/wording.js';
import { defaultAmong, unnamed } from '../../postgres/data-source-names.js';
import { transactionPriority } from '../../transactions/transactional.js';
import { mikro } from '../mikro-orm.js';
import { unitOf, type UnitDescriptor } from '../units/unit-descriptor.js';
import { canHoldContext, extendedContextsBehind } from './extended-context.js';

export interface PersistenceContextOptions {
  /** The name of the unit. It is needed only when there are several and none is the default. */
  readonly unit?: string;
  /** A logical name, which the application maps to a unit by listing it in that unit's `serves`. */
  readonly name?: string;
  /** A context that lasts as long as this stateful, conversation-scoped or view-scoped bean. */
  readonly extended?: boolean;
}

const rules = { unit: aName, name: aName, extended: aBoolean };

/**
 * Injects MikroORM's `EntityManager`, standing for the persistence context of the current transaction. That context is
 * flushed before the commit. With no transaction, reads give detached entities and writes are `TX_REQUIRED`.
 *
 * @example
 * @PersistenceContext() private em!: EntityManager;
 */
export const PersistenceContext: ((options?: PersistenceContextOptions) => Injection<EntityManager>) &
  FieldDecorator<EntityManager> = parenthesesOptional((...args: [PersistenceContextOptions?]) => {
  const [options = {}] = args;
  checkOptions('@PersistenceContext', options, rules);
  return defineInjection<EntityManager>('PersistenceContext', args, (site) => {
    const manager = entityManagerFor(site, options);
    return options.extended ? extended(site, manager) : manager;
  });
});

/** The manager of the unit that the options choose; failing that, of the one unit that `fits`, or the default one. */
export function entityManagerFor(
  site: InjectionSite,
  { unit, name }: PersistenceContextOptions,
  fits?: (unit: UnitDescriptor) => boolean,
): Dependency<EntityManager> {
  const listed = site.beans(mikro.EntityManager).filter(unitOf);
  const where = (test: (unit: UnitDescriptor) => boolean): Definition[] =>
    listed.filter((each) => test(unitOf(each) as UnitDescriptor));
  // With no unit at all, the manager may still come from a mock or a definition of the application's own.
  if (listed.length === 0) return unit === undefined ? mikro.EntityManager : qualified(mikro.EntityManager, unit);
  const serving =
    name === undefined ? [] : where((each) => each.name === name || (each.options.serves?.includes(name) ?? false));
  const fitting = fits ? where(fits) : [];
  let chosen = defaultAmong(fitting.length > 0 ? fitting : listed);
  if (unit !== undefined) chosen = where((each) => each.name === unit);
  else if (name !== undefined && listed.length > 1) chosen = serving;
  const [only, another] = chosen.map((each) => unitOf(each)?.name);
  if (only !== undefined && another === undefined)
    return only === unnamed ? mikro.EntityManager : qualified(mikro.EntityManager, only);
  throw unresolved({ unit, name }, listed, another !== undefined);
}

function unresolved(
  { unit, name }: PersistenceContextOptions,
  listed: readonly Definition[],
  ambiguous: boolean,
): BeanwrightError {
  const units = `The units are ${quoted(listed.map((each) => unitOf(each)?.name ?? ''))}.`;
  const count = ambiguous ? 'more than one persistence unit' : 'no persistence unit';
  const code = ambiguous ? 'BEAN_AMBIGUOUS' : 'BEAN_MISSING';
  if (unit !== undefined) return new BeanwrightError(code, `${count} is named "${unit}"\n${units}`);
  if (name !== undefined)
    return new BeanwrightError(
      code,
      `${count} serves the name "${name}"\n${units} List the name in the \`serves\` of one.`,
    );
  return new BeanwrightError(
    code,
    `${count} could be meant\n${units} Name one with { unit }, or mark one \`default: true\`.`,
  );
}

function extended(site: InjectionSite, manager: Dependency<EntityManager>): Definition<EntityManager> {
  const { name, scope } = site.bean;
  if (!canHoldContext(site.bean)) {
    const why =
      scope === 'application'
        ? 'every caller would share its entities, and it would never end'
        : 'nothing keeps its calls apart';
    throw new BeanwrightError(
      'BEAN_INVALID',
      `${name} cannot have an extended persistence context: it is ${scope}-scoped, so ${why}\n` +
        "Make it @Stateful with a shorter scope, give it the scope 'conversation' or 'view', or drop `extended`.",
    );
  }
  // A mock in the manager's place has no unit behind it, and is passed on as it is.
  const joiner = provide(token<Interceptor>('extended context'), {
    inject: [manager],
    factory: (em) => extendedContextsBehind(em) ?? { intercept: (invocation) => invocation.proceed() },
  });
  const interceptor = defineInjection('PersistenceContext', [], () => joiner);
  site.intercept({
    name: `PersistenceContext on ${site.member ?? 'an argument'}`,
    interceptor,
    priority: transactionPriority + 5,
  });
  return provide(token<EntityManager>('extended context'), {
    inject: [manager, InjectionPoint],
    factory: (em, point) => extendedContextsBehind(em)?.open(point.bean as BeanHandle) ?? em,
    dispose: (em) => extendedContextsBehind(em)?.close(em),
  });
}
