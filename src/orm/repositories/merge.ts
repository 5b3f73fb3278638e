import type { Collection, EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { BeanwrightError, messageOf } from '../../errors/beanwright-error.js';
import { noTransaction } from '../../transactions/transaction-errors.js';
import { recordMerged } from '../contexts/detached-edits.js';
import type { EntityContext } from '../contexts/entity-context.js';
import { holds } from '../entities/changes.js';
import { isRemoved, managedRows } from '../entities/identity-map.js';
import { isToOne } from '../entities/relations.js';
import { contextBehind } from '../entity-manager/entity-manager-proxy.js';
import { describeEntity, isReference, isStored, metaOf, wasLoaded, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { keyIn } from './entity-key.js';

/** Copies a detached or new entity, or plain data, onto the managed entity with the same key, and returns that. */
export async function merge(em: EntityManager, meta: EntityMetadata<Entity>, source: Entity): Promise<Entity> {
  const context = contextBehind(em, 'merge()');
  const run = (): Promise<Entity> => new Merge(em, context).all(meta, source);
  if (context?.kind === 'read') throw noTransaction('merge()');
  // While this holds the mutex, no parallel branch can flush an entity that is half copied.
  return context ? context.operate('merge', [], false, run) : run();
}

class Merge {
  readonly #em: EntityManager;
  readonly #context: EntityContext | undefined;
  readonly #done = new Map<Entity, Entity>();
  readonly #created: Entity[] = [];

  constructor(em: EntityManager, context: EntityContext | undefined) {
    this.#em = em;
    this.#context = context;
  }

  async all(meta: EntityMetadata<Entity>, source: Entity): Promise<Entity> {
    try {
      const target = await this.#entity(meta, source);
      this.#em.persist(this.#created);
      for (const each of this.#done.keys()) recordMerged(each);
      return target;
    } catch (cause) {
      // Catching this must neither commit a part of the copy, nor hide a conflict.
      const reason = `merge() failed: ${messageOf(cause)}`;
      if (this.#done.size > 0) this.#context?.invalidateChanges(reason, cause);
      else if (cause instanceof mikro.OptimisticLockError) this.#context?.markRollbackOnly(reason, cause);
      throw cause;
    }
  }

  async #entity(declared: EntityMetadata<Entity>, source: Entity): Promise<Entity> {
    const meta = mikro.Utils.isEntity(source) ? metaOf(source) : this.#subclassFor(declared, source);
    const stored = await this.#stored(meta, source);
    const given = meta.props.filter((prop) => isCopied(prop) && isGiven(source, prop));
    if (stored) await this.#loadLazy(stored, given, source);
    const data = stored ? {} : await this.#constructorData(meta, given, source);
    // An argument of the constructor may have led back to this entity.
    const known = this.#done.get(source);
    if (known) return known;
    const target = stored ?? (this.#em.create(meta.class, data as never, { persist: false, partial: true }) as Entity);
    if (!stored) this.#created.push(target);
    this.#done.set(source, target);
    for (const prop of given) await this.#copy(prop, source, target);
    return target;
  }

  /** Without the stored value to compare with, an unchanged one would be written, and the version advanced. */
  async #loadLazy(stored: Entity, given: readonly EntityProperty<Entity>[], source: Entity): Promise<void> {
    const names = given
      .filter(({ lazy, name }) => lazy && !wasLoaded(stored, name) && holds(source, name))
      .map(({ name }) => name);
    if (stored === source || names.length === 0 || !isStored(stored)) return;
    await this.#em.populate(stored, names as never, { flushMode: 'commit' } as never);
  }

  #subclassFor(meta: EntityMetadata<Entity>, data: Entity): EntityMetadata<Entity> {
    const { discriminatorColumn = '', discriminatorMap = {} } = meta.root;
    const [, subclass] = Object.entries(discriminatorMap).find(([value]) => value === data[discriminatorColumn]) ?? [];
    return subclass ? this.#em.getMetadata<Entity>(subclass) : meta;
  }

  async #constructorData(
    meta: EntityMetadata<Entity>,
    given: readonly EntityProperty<Entity>[],
    source: Entity,
  ): Promise<Entity> {
    const data: Entity = {};
    if (!meta.constructorParams?.length) return data;
    for (const prop of given) {
      const value = source[prop.name];
      if (value == null || value instanceof mikro.ScalarReference) continue;
      if (!meta.relations.includes(prop)) data[prop.name] = mikro.Utils.copy(value);
      else if (isToOne(prop) && meta.constructorParams.includes(prop.name))
        data[prop.name] = await this.#related(prop, value);
    }
    return data;
  }

  /** The managed entity to copy onto, or none if the source is new. */
  async #stored(meta: EntityMetadata<Entity>, source: Entity): Promise<Entity | undefined> {
    const isEntity = mikro.Utils.isEntity(source);
    if (isEntity && this.#context?.manages(source)) return source;
    const key = keyIn(meta, source);
    if (!key) return undefined;
    const held = this.#em.getUnitOfWork().tryGetById(meta.class, key as never, undefined, false);
    if (held && isRemoved(this.#context?.em ?? this.#em, held)) {
      throw new BeanwrightError(
        'ENTITY_REMOVED',
        `merge() was given ${describeEntity(held)}, which has been removed. Call persist() to keep it after all.`,
      );
    }
    const stored = (await this.#em.findOne(meta.class, key as never, managedRows)) as Entity | null;
    const keyOnly = isEntity && isReference(source);
    const version = meta.versionProperty ? source[meta.versionProperty] : undefined;
    if (stored) return keyOnly || !isStored(stored) ? stored : checkVersion(meta, stored, version);
    // The source once had a row, which is gone. Inserting it again would undo that delete.
    if (keyOnly || (version != null && (!isEntity || isStored(source))))
      throw mikro.OptimisticLockError.lockFailed(meta.className);
    return undefined;
  }

  async #copy(prop: EntityProperty<Entity>, source: Entity, target: Entity): Promise<void> {
    const value = source[prop.name];
    const { ReferenceKind: Kind } = mikro;
    if (prop.kind === Kind.ONE_TO_MANY || prop.kind === Kind.MANY_TO_MANY)
      return this.#copyCollection(prop, value, target);
    if (isToOne(prop)) {
      // What was merely loaded on the inverse side may be out of date, and the owning side decides.
      if (!prop.owner && !cascades(prop) && mikro.Utils.isEntity(source) && (!value || isStored(value))) return;
      const related = value == null ? value : await this.#related(prop, value);
      target[prop.name] = related && prop.ref ? mikro.Reference.wrapReference(related, prop as never) : related;
    } else if (value instanceof mikro.ScalarReference) {
      if (value.isInitialized()) target[prop.name] = new mikro.ScalarReference(mikro.Utils.copy(value.unwrap()), true);
    } else if (source !== target && !(prop.primary && target[prop.name] != null && isStored(target))) {
      if (mikro.Utils.isEntity(source) || value == null) target[prop.name] = mikro.Utils.copy(value);
      // Plain data may need converting, as a date from JSON does.
      else this.#em.assign(target, { [prop.name]: value } as never, { mergeObjectProperties: false });
    }
  }

  async #copyCollection(prop: EntityProperty<Entity>, value: unknown, target: Entity): Promise<void> {
    const given = mikro.Utils.isCollection(value) ? (value as Collection<Entity>) : undefined;
    const decides = prop.owner || cascades(prop) || !given || given.isDirty();
    if (!decides || (given && !given.isInitialized() && !given.isDirty())) return;
    const collection = target[prop.name] as Collection<Entity>;
    const items: Entity[] = [];
    for (const item of given?.getItems(false) ?? (value as unknown[] | null) ?? [])
      items.push(await this.#related(prop, item));
    if (!collection.isInitialized()) await collection.load({ flushMode: 'commit' } as never);
    if (given && (!given.isInitialized() || given.isPartial())) collection.add(items);
    else collection.set(items);
  }

  async #related(prop: EntityProperty<Entity>, given: unknown): Promise<Entity> {
    const meta = prop.targetMeta as EntityMetadata<Entity>;
    const value = mikro.Reference.unwrapReference(given as Entity) as Entity;
    if (typeof value !== 'object') return this.#em.getReference(meta.class, value) as Entity;
    const isEntity = mikro.Utils.isEntity(value as unknown);
    const key = keyIn(meta, value);
    const isNew = !key || (isEntity && !isStored(value));
    const copies = isNew || (cascades(prop) && !(isEntity && isReference(value)));
    return (
      this.#done.get(value) ??
      (copies
        ? this.#entity(meta, value)
        : (this.#em.getReference((isEntity ? metaOf(value) : meta).class, key as never) as Entity))
    );
  }
}

function cascades({ cascade, orphanRemoval }: EntityProperty<Entity>): boolean {
  return orphanRemoval === true || (cascade ?? []).some((kind) => ['merge', 'all'].includes(kind));
}

/** Whether to copy the property. `undefined` is copied only if the property was loaded and then cleared. */
function isGiven(source: Entity, { name }: EntityProperty<Entity>): boolean {
  return source[name] !== undefined || (mikro.Utils.isEntity(source) && wasLoaded(source, name));
}

function isCopied({ persist, version, formula, generated, embedded }: EntityProperty<Entity>): boolean {
  return persist !== false && !version && !formula && !generated && !embedded;
}

function checkVersion({ versionProperty }: EntityMetadata<Entity>, stored: Entity, version: unknown): Entity {
  if (!versionProperty) return stored;
  const current = stored[versionProperty] as number | Date;
  const same =
    current instanceof Date ? +current === +new Date(version as Date) : String(current) === String(version as number);
  if (same) return stored;
  throw new mikro.OptimisticLockError(
    `The optimistic lock on ${describeEntity(stored)} failed: the copy has version ${String(version as number)}, and the row ${String(current)}.`,
    stored,
  );
}
