import type { EntityManager, EntityName, FilterQuery, Loaded, Primary } from '@mikro-orm/postgresql';
import { all, queryOf } from '../../beans/keys/dependency.js';
import { currentContainer } from '../../container/ambient.js';
import type { Injector } from '../../container/creation/injector.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { classOf, mappingIn } from '../entities/identity-map.js';
import { unitBehind } from '../entity-manager/entity-manager-proxy.js';
import { isStored, managerOf } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { contextStateOf } from '../sql/kysely-stand-in.js';
import { EntityAccess } from './entity-access.js';
import type { SelectionOptions } from './selection.js';

type RecordClass<E> = abstract new (...args: never[]) => E;

class RecordAccess<E extends object> extends EntityAccess<E> {}

/**
 * A base class for entities that save and find themselves. They work in the current persistence context, and hold no
 * manager.
 *
 * @example
 * const note = await Note.find(1);
 * await note?.remove();
 */
export abstract class ActiveRecord {
  static async find<E extends ActiveRecord, Hint extends string = never>(
    this: RecordClass<E>,
    id: Primary<E>,
    options?: SelectionOptions<E, Hint>,
  ): Promise<Loaded<E, Hint> | null> {
    return accessTo(this).find(id, options);
  }

  static async findAll<E extends ActiveRecord, Hint extends string = never>(
    this: RecordClass<E>,
    where: FilterQuery<E> = {},
    options?: SelectionOptions<E, Hint>,
  ): Promise<Loaded<E, Hint>[]> {
    return accessTo(this).where(where, options).list();
  }

  static async count<E extends ActiveRecord>(this: RecordClass<E>, where: FilterQuery<E> = {}): Promise<number> {
    return accessTo(this).count(where);
  }

  /** Writes the entity, and returns the managed one. For a detached entity that is another object, as with `merge`. */
  async save(): Promise<this> {
    const access = accessTo(this.constructor as RecordClass<this>);
    const isDetached = isStored(this) && !access.contains(this);
    return access.persist(isDetached ? await access.merge(this) : this);
  }

  /** Has the entity deleted at the next flush. A detached one is merged first, which checks its version. */
  async remove(): Promise<void> {
    const access = accessTo(this.constructor as RecordClass<this>);
    const isDetached = isStored(this) && contextStateOf(managerOf(this))?.detached !== false;
    return access.remove(isDetached ? await access.merge(this) : this);
  }
}

export function isActiveRecord(entity: unknown): boolean {
  const type = classOf(entity);
  return typeof type === 'function' && type.prototype instanceof ActiveRecord;
}

function accessTo<E extends object>(type: RecordClass<E>): EntityAccess<E> {
  const injector = currentContainer<Injector>();
  if (typeof injector === 'string') {
    const why = injector === 'none' ? 'no open container has a unit that lists it' : 'several containers are open';
    throw new BeanwrightError(
      'SCOPE_INACTIVE',
      `${type.name} has no persistence context here, as ${why}. Use it from a bean, or inside container.run(…).`,
    );
  }
  const managers = injector.get(queryOf(all(mikro.EntityManager)), { lifetime: injector.root }) as EntityManager[];
  const entity = type as unknown as EntityName<E>;
  const em = managers.find((each) => !unitBehind(each) || mappingIn(each, entity));
  if (em) return new RecordAccess(entity, em);
  throw new BeanwrightError(
    'BEAN_MISSING',
    `no persistence unit of this container lists ${type.name}. Add it to the \`entities\` of one.`,
  );
}
