import type { Collection, EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { noTransaction } from '../transactions/transaction-manager.js';
import type { Context } from './context.js';
import { contextBehind } from './entity-manager-proxy.js';
import { describeEntity, stateOf, type Entity } from './entity-state.js';
import { mikro } from './mikro-orm.js';

/** Copies a detached or new entity, or plain data, onto the managed entity with the same key, and returns that. */
export async function merge(em: EntityManager, meta: EntityMetadata<Entity>, source: Entity): Promise<Entity> {
  const context = contextBehind(em, 'merge()');
  if (context?.kind === 'read') throw noTransaction('merge()');
  return new Merge(em, context).entity(meta, source);
}

class Merge {
  readonly #em: EntityManager;
  readonly #context: Context | undefined;
  readonly #done = new Map<Entity, Entity>();
  /** Persisted at the end, since a load in between may flush, and must not find one half copied. */
  readonly #created: Entity[] = [];
  #depth = 0;

  constructor(em: EntityManager, context: Context | undefined) {
    this.#em = em;
    this.#context = context;
  }

  async entity(declared: EntityMetadata<Entity>, source: Entity): Promise<Entity> {
    const known = this.#done.get(source);
    if (known) return known;
    const meta = mikro.Utils.isEntity(source) ? stateOf(source).__meta : declared;
    const target = await this.#targetFor(meta, source);
    this.#done.set(source, target);
    this.#depth++;
    for (const prop of meta.props) {
      const copied = prop.persist !== false && !prop.version && !prop.formula && !prop.generated && !prop.embedded;
      if (copied && isGiven(source, prop)) await this.#copy(prop, source, target);
    }
    if (--this.#depth === 0) this.#em.persist(this.#created);
    return target;
  }

  async #targetFor(meta: EntityMetadata<Entity>, source: Entity): Promise<Entity> {
    const isEntity = mikro.Utils.isEntity(source);
    if (isEntity && this.#context?.manages(source)) return source;
    if (isEntity && this.#em.getUnitOfWork().getRemoveStack().has(source)) {
      throw new BeanwrightError(
        'ENTITY_REMOVED',
        `merge() was given ${describeEntity(source)}, which has been removed. Call persist() to keep it after all.`,
      );
    }
    const key = keyOf(meta, source);
    const version = meta.versionProperty ? source[meta.versionProperty] : undefined;
    const stored =
      key &&
      ((await this.#em.findOne(meta.class, key as never, { filters: false, flushMode: 'commit' })) as Entity | null);
    if (stored) return this.#checked(meta, stored, version);
    const wasStored = !isEntity || stateOf(source).__originalEntityData !== undefined;
    // Inserting it would undo someone's delete.
    if (key && version != null && wasStored) this.#fail(mikro.OptimisticLockError.lockFailed(meta.className));
    const created = this.#em.create(meta.class, {} as never, { persist: false, partial: true }) as Entity;
    this.#created.push(created);
    return created;
  }

  #checked(meta: EntityMetadata<Entity>, stored: Entity, version: unknown): Entity {
    if (this.#em.getUnitOfWork().getRemoveStack().has(stored)) {
      throw new BeanwrightError(
        'ENTITY_REMOVED',
        `merge() was given a copy of ${describeEntity(stored)}, which this transaction has removed.`,
      );
    }
    if (!meta.versionProperty) return stored;
    const current = stored[meta.versionProperty] as number | Date;
    const same =
      current instanceof Date
        ? +current === +new Date(version as Date)
        : version != null && String(current) === String(version as number);
    if (!same) this.#fail(mikro.OptimisticLockError.lockFailedVersionMismatch(stored, version as number, current));
    return stored;
  }

  #fail(error: Error): never {
    this.#context?.doom(`merge() was given a stale copy: ${error.message}`, error);
    throw error;
  }

  async #copy(prop: EntityProperty<Entity>, source: Entity, target: Entity): Promise<void> {
    const value = source[prop.name];
    const { ReferenceKind: Kind } = mikro;
    if (prop.kind === Kind.ONE_TO_MANY || prop.kind === Kind.MANY_TO_MANY)
      return this.#copyCollection(prop, value, target);
    if ((prop.kind === Kind.MANY_TO_ONE || prop.kind === Kind.ONE_TO_ONE) && !prop.mapToPk) {
      const related = value == null ? value : await this.#related(prop, value);
      target[prop.name] = related && prop.ref ? mikro.Reference.wrapReference(related, prop as never) : related;
    } else if (value instanceof mikro.ScalarReference) {
      if (value.isInitialized()) target[prop.name] = new mikro.ScalarReference(mikro.Utils.copy(value.unwrap()), true);
    } else if (source !== target && !(prop.primary && target[prop.name] != null && stateOf(target).__managed)) {
      if (mikro.Utils.isEntity(source) || value == null) target[prop.name] = mikro.Utils.copy(value);
      // Plain data may need converting, as a date from JSON does.
      else this.#em.assign(target, { [prop.name]: value } as never, { mergeObjectProperties: false });
    }
  }

  async #copyCollection(prop: EntityProperty<Entity>, value: unknown, target: Entity): Promise<void> {
    const given = mikro.Utils.isCollection(value) ? (value as Collection<Entity>) : undefined;
    // What was merely loaded on the inverse side may be out of date, and the owning side decides.
    const decides = prop.owner || cascades(prop) || !given || given.isDirty();
    if (!decides || (given && !given.isInitialized() && !given.isDirty())) return;
    const collection = target[prop.name] as Collection<Entity>;
    const items: Entity[] = [];
    for (const item of given?.getItems(false) ?? (value as unknown[] | null) ?? [])
      items.push(await this.#related(prop, item));
    if (!collection.isInitialized()) await collection.init({ flushMode: 'commit' } as never);
    if (given && (!given.isInitialized() || given.isPartial())) collection.add(items);
    else collection.set(items);
  }

  async #related(prop: EntityProperty<Entity>, given: unknown): Promise<Entity> {
    const meta = prop.targetMeta as EntityMetadata<Entity>;
    const value = mikro.Reference.unwrapReference(given as Entity) as Entity;
    if (typeof value !== 'object') return this.#em.getReference(meta.class, value) as Entity;
    const state = mikro.Utils.isEntity(value) ? stateOf(value) : undefined;
    const key = keyOf(meta, value);
    const isNew = !key || (state?.__initialized && !state.__originalEntityData);
    const copies = isNew || (cascades(prop) && state?.__initialized !== false);
    return (
      this.#done.get(value) ??
      (copies
        ? this.entity(meta, value)
        : (this.#em.getReference((state?.__meta ?? meta).class, key as never) as Entity))
    );
  }
}

function cascades({ cascade, orphanRemoval }: EntityProperty<Entity>): boolean {
  return orphanRemoval === true || (cascade ?? []).some((kind) => ['merge', 'all'].includes(kind));
}

/** A lazy or unselected property says nothing. One that was loaded and then cleared does. */
function isGiven(source: Entity, { name }: EntityProperty<Entity>): boolean {
  return source[name] !== undefined || (mikro.Utils.isEntity(source) && stateOf(source).__loadedProperties.has(name));
}

function keyOf({ primaryKeys }: EntityMetadata<Entity>, source: Entity): Entity | undefined {
  const fields = primaryKeys.map((name) => [name, source[name]] as const);
  if (fields.some(([, value]) => value == null)) return undefined;
  // In a query, an object would be read as a condition and could match some other row.
  if (fields.some(([, value]) => mikro.Utils.isPlainObject(value) || Array.isArray(value))) {
    throw new BeanwrightError(
      'QUERY_INVALID',
      `the key ${primaryKeys.join(', ')} given to merge() must be a plain value.`,
    );
  }
  return Object.fromEntries(fields);
}
