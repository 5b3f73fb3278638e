import type { ChangeSet, EntityManager } from '@mikro-orm/postgresql';
import { differences, snapshotOf } from '../entities/changes.js';
import { makingNoOrphans } from '../entities/identity-map.js';
import { isToOne } from '../entities/relations.js';
import { recordPlannedValues } from '../entities/salted-values.js';
import { isStored, metaOf, setStoredRow, storedRowOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';

/**
 * An entity that a flush inserts or updates. It keeps the entity's values as MikroORM last left them: when it computed
 * the change set, and after each step in which it sets values itself. So any other difference is the application's. It
 * is a late edit, unless a statement has carried it, as one does for a `beforeUpdate` hook.
 */
export class WrittenEntity {
  readonly #em: EntityManager;
  readonly #entity: Entity;
  readonly #values: Entity;
  /** To-one relations are compared by their targets, as a new target's key changes when it is inserted. */
  readonly #targets = new Map<string, unknown>();
  readonly #changeSets = new Set<ChangeSet<Entity>>();
  /** What hooks had changed before the statement. A later one may change that back, which no snapshot would show. */
  readonly #editedByHooks = new Set<string>();
  /**
   * The same from the round before. If hooks change a value and change it back in both, as those do that encrypt and
   * decrypt it, then the row is as they want it.
   */
  readonly #editedByHooksEarlier: ReadonlySet<string> | undefined;

  constructor(em: EntityManager, entity: Entity, earlier: WrittenEntity | undefined) {
    this.#em = em;
    this.#entity = entity;
    this.#editedByHooksEarlier = earlier && earlier.#editedByHooks;
    recordPlannedValues(entity);
    this.#values = snapshotOf(em, entity);
    for (const prop of metaOf(entity).relations)
      if (isToOne(prop) && !prop.embedded) this.#targets.set(prop.name, this.#targetOf(prop.name));
  }

  addChangeSet(changeSet: ChangeSet<Entity>): void {
    for (const each of [changeSet, ...(changeSet.tptChangeSets ?? [])]) this.#changeSets.add(each);
  }

  recordHookEdits(): void {
    const [em, entity] = [this.#em, this.#entity];
    for (const name of differences(em, entity, this.#values, snapshotOf(em, entity)))
      if (!metaOf(entity).properties[name]?.targetMeta) this.#editedByHooks.add(name);
  }

  /** MikroORM sets values from the database. They must not replace one that was set while the statement ran. */
  hydrate(row: Entity, hydrate: () => void): void {
    const entity = this.#entity;
    const { properties } = metaOf(entity);
    const names = Object.keys(row).filter((name) => !properties[name]?.primary && !properties[name]?.version);
    if (names.length === 0) return hydrate();
    const late = this.#lateEdits(snapshotOf(this.#em, entity))
      .filter((name) => names.includes(name) && !properties[name]?.embedded)
      .map((name) => [name, entity[name]] as const);
    makingNoOrphans(this.#em, hydrate);
    for (const name of names) this.#editedByHooks.delete(name);
    this.recordOwnChange(names);
    for (const [name, value] of late) entity[name] = value;
  }

  recordOwnChange(names: readonly string[]): void {
    const now = snapshotOf(this.#em, this.#entity);
    for (const name of names) {
      this.#values[name] = now[name];
      if (this.#targets.has(name)) this.#targets.set(name, this.#targetOf(name));
    }
  }

  /** What MikroORM is to put back, having taken `taken` off the entity for a second statement. */
  valueToRestore(name: string, taken: unknown): unknown {
    const current = this.#entity[name];
    if (current !== undefined && this.#lateEdits(snapshotOf(this.#em, this.#entity)).includes(name)) return current;
    if (this.#targets.has(name)) this.#targets.set(name, mikro.Reference.unwrapReference(taken as object));
    // The second statement leaves out a value that the row has already.
    else this.#values[name] = storedRowOf(this.#entity)?.[name];
    return taken;
  }

  /**
   * After the flush, makes the late edits pending, and nothing else. MikroORM has taken them for written if they came
   * before the answer to an UPDATE.
   */
  end(wasUnlinked: (name: string) => boolean): void {
    const [em, entity] = [this.#em, this.#entity];
    const stored = storedRowOf(entity);
    if (!stored) return;
    const now = snapshotOf(em, entity);
    const late = this.#lateEdits(now).filter((name) => !wasUnlinked(name));
    const unsettled = differences(em, entity, stored, now);
    if (late.length + unsettled.length === 0) return;
    const [row, written] = [{ ...stored }, this.#written()];
    for (const name of unsettled) row[name] = now[name];
    for (const name of late) row[name] = written[name];
    setStoredRow(entity, row);
  }

  #lateEdits(now: Entity): string[] {
    const [em, entity] = [this.#em, this.#entity];
    const { properties } = metaOf(entity);
    const changed = differences(em, entity, this.#values, now).filter((name) => !this.#targets.has(name));
    for (const [name, target] of this.#targets) if (this.#targetOf(name) !== target) changed.push(name);
    for (const name of this.#editedByHooks) if (!this.#editedByHooksEarlier?.has(name)) changed.push(name);
    const candidates = changed.filter((name) => !properties[name]?.primary);
    if (candidates.length === 0) return candidates;
    const unwritten = differences(em, entity, this.#written(), now);
    return candidates.filter((name) => unwritten.includes(name) || this.#refersToNew(name));
  }

  /** The row as the statements leave it. */
  #written(): Entity {
    return Object.assign({}, this.#values, ...[...this.#changeSets].map(({ payload }) => payload)) as Entity;
  }

  #targetOf(name: string): unknown {
    return mikro.Reference.unwrapReference(this.#entity[name] as object);
  }

  #refersToNew(name: string): boolean {
    const target = this.#targetOf(name);
    return mikro.Utils.isEntity(target) && !isStored(target);
  }
}
