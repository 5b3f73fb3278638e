import type { EntityManager, EntityProperty } from '@mikro-orm/postgresql';
import type { Transaction } from '../../transactions/state/transaction.js';
import { differences, editsOf, snapshotOf } from '../entities/changes.js';
import { isToOne, relatedTo, sameItems, topLevelName, without } from '../entities/relations.js';
import { managerOf, metaOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';
import { contextStateOf } from '../sql/kysely-stand-in.js';

/** One property of a detached entity, which a transaction is about to change. */
export class DetachedChange {
  /** The transactional method that made the change. */
  method: string;
  /** Whether the transaction has looked at it before its commit. */
  checked = false;
  readonly #em: EntityManager;
  readonly #entity: Entity;
  readonly #prop: EntityProperty<Entity>;
  /** The entities of a relation, or else a snapshot of the entity. */
  readonly #before: Entity[] | Entity;
  #changed = false;
  /** A linked entity that was managed until `em.clear()`. */
  #clearedTarget: Entity | undefined = undefined;

  constructor(em: EntityManager, entity: Entity, prop: EntityProperty<Entity>, method: string) {
    this.method = method;
    this.#em = em;
    this.#entity = entity;
    this.#prop = prop;
    const isRelation = isToOne(prop) || mikro.Utils.isCollection(entity[prop.name]);
    this.#before = isRelation ? relatedTo(entity, prop.name) : snapshotOf(em, entity);
  }

  /** Another method is about to use the property. It is the one to name, if the earlier ones have only read it. */
  attributeTo(method: string): void {
    if (method === this.method) return;
    this.#changed ||= Array.isArray(this.#before)
      ? !sameItems(this.#before, relatedTo(this.#entity, this.#prop.name))
      : this.#editedValues(this.#before).length > 0;
    if (!this.#changed) this.method = method;
  }

  rememberLink(transaction: Transaction): void {
    if (Array.isArray(this.#before)) this.#clearedTarget = this.lostIn(transaction)?.target;
  }

  /** Tells whether the transaction would commit without the change, and which managed entity it has linked, if any. */
  lostIn(transaction: Transaction): { readonly target?: Entity } | undefined {
    const [entity, before] = [this.#entity, this.#before];
    if (!Array.isArray(before)) return this.#editedValues(before).length > 0 ? {} : undefined;
    if (!this.#isUnwritten()) return undefined;
    const isManaged = (other: Entity): boolean => {
      const context = contextStateOf(managerOf(other));
      return context?.transaction === transaction && managerOf(other) === context.em;
    };
    const now = relatedTo(entity, this.#prop.name);
    const isLost = (other: Entity): boolean => !(isManaged(other) && this.#isWrittenThrough(other));
    const [added, removed] = [without(now, before).filter(isLost), without(before, now).filter(isLost)];
    const target = added.find(
      (other) => other === this.#clearedTarget || (isManaged(other) && !this.#managedCopyHas(other)),
    );
    if (target) return { target };
    return (added.length > 0 ? added : removed).some((other) => !isManaged(other)) ? {} : undefined;
  }

  #editedValues(before: Entity): string[] {
    const [em, entity] = [this.#em, this.#entity];
    const unwritten = editsOf(em, entity);
    return differences(em, entity, before, snapshotOf(em, entity)).filter(
      (name) => topLevelName(metaOf(entity), name) === this.#prop.name && unwritten.includes(name),
    );
  }

  /** A load changes a relation too, and so does a change whose owning side is another entity. */
  #isUnwritten(): boolean {
    const { name, persist } = this.#prop;
    const value = this.#entity[name];
    if (persist === false) return false;
    return mikro.Utils.isCollection(value) ? value.isDirty() : editsOf(this.#em, this.#entity).includes(name);
  }

  /** A collection passes its changes on to the other side, where a managed entity writes them. */
  #isWrittenThrough(other: Entity): boolean {
    const { kind, mappedBy, inversedBy } = this.#prop;
    if (kind === mikro.ReferenceKind.ONE_TO_MANY) return true;
    return kind === mikro.ReferenceKind.MANY_TO_MANY && mikro.Utils.isCollection(other[mappedBy || inversedBy]);
  }

  /** The application may have made the link on the managed entity with the same key as well. */
  #managedCopyHas(target: Entity): boolean {
    const copy = managerOf(target)?.getUnitOfWork(false).getIdentityMap().getByEntity(this.#entity);
    return copy !== undefined && copy !== this.#entity && relatedTo(copy, this.#prop.name).includes(target);
  }
}
