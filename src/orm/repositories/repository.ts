import type { EntityManager, EntityName } from '@mikro-orm/postgresql';
import { Bean } from '../../beans/decorators/bean.js';
import { defineInjection } from '../../beans/decorators/injection.js';
import { aName, checkOptions, checkValue } from '../../errors/check-options.js';
import { entityManagerFor, type PersistenceContextOptions } from '../contexts/persistence-context.js';
import { mikro } from '../mikro-orm.js';
import { EntityAccess } from './entity-access.js';

export type RepositoryClass<E extends object> = new (em?: EntityManager) => EntityAccess<E>;

const classes = new WeakMap<object, Map<string, unknown>>();

/**
 * The repository of an entity: a bean to inject as it is, or a class to extend with queries of your own. It uses the
 * unit that lists the entity, unless the options choose one.
 *
 * @example
 * @Bean()
 * class Widgets extends Repository(Widget) { byCode(code: string) { return this.where({ code }); } }
 */
export function Repository<E extends object>(
  entity: EntityName<E>,
  options: Omit<PersistenceContextOptions, 'extended'> = {},
): RepositoryClass<E> {
  checkValue('the argument of Repository()', entity, {
    expected: 'an entity class or schema',
    accepts: (value) => value instanceof Object,
  });
  checkOptions('Repository()', options, { unit: aName, name: aName });
  const known = classes.get(entity) ?? new Map<string, unknown>();
  const choice = JSON.stringify([options.unit, options.name]);
  if (!known.has(choice)) classes.set(entity, known.set(choice, defineRepository(entity, options)));
  return known.get(choice) as RepositoryClass<E>;
}

function defineRepository<E extends object>(
  entity: EntityName<E>,
  options: PersistenceContextOptions,
): RepositoryClass<E> {
  class Base extends EntityAccess<E> {
    constructor(...[em]: [EntityManager?]) {
      super(entity, em);
    }
  }
  const lists = (listed: unknown): boolean =>
    listed === entity || (listed instanceof mikro.EntitySchema && listed.meta.class === entity);
  const injection = defineInjection('PersistenceContext', [], (site) =>
    entityManagerFor(site, options, (unit) => unit.options.entities.some(lists)),
  );
  Object.defineProperty(Base, 'name', { value: `Repository(${mikro.Utils.className(entity)})` });
  injection(Base.prototype as object, 'em');
  // A subclass, if the application has one, is the repository of this entity.
  Bean({ fallback: true })(Base);
  return Base;
}
