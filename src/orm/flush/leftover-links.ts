import type { EntityManager, EntityMetadata, EntityProperty } from '@mikro-orm/postgresql';
import { differences, editsOf, snapshotOf } from '../entities/changes.js';
import { without } from '../entities/relations.js';
import { linksOf, metaOf, storedRowOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';

/**
 * Takes deleted entities out of the relations that MikroORM overlooks: polymorphic ones, those to a base class, and
 * those in embeddables. The next flush would follow such a link, and insert the entity again.
 */
export function dropLeftoverLinks(em: EntityManager, deleted: readonly Entity[]): void {
  const work = em.getUnitOfWork(false);
  const gone = new Set(deleted.filter((entity) => !work.getPersistStack().has(entity)));
  if (gone.size === 0) return;
  const roots = new Set([...gone].map((entity) => metaOf(entity).root.class));
  const mayHold = ({ polymorphTargets, targetMeta, primary }: EntityProperty): boolean =>
    !primary && (polymorphTargets ?? [targetMeta]).some((target) => target && roots.has(target.root.class));
  const referring = [...em.getMetadata().getAll().values()].filter(({ relations }) => relations.some(mayHold));
  for (const root of new Set(referring.map((meta) => meta.root))) {
    for (const entity of work.getIdentityMap().getStore(root).values() as Iterable<Entity>)
      for (const prop of metaOf(entity).relations) if (mayHold(prop)) dropLinks(em, entity, prop, gone);
  }
}

function dropLinks(em: EntityManager, entity: Entity, prop: EntityProperty, gone: ReadonlySet<Entity>): void {
  const name = nameInHolder(prop);
  for (const holder of holdersOf(entity, metaOf(entity), prop)) {
    const value = holder[name];
    if (mikro.Utils.isCollection<Entity>(value)) {
      const lost = value.getItems(false).filter((item) => gone.has(item));
      if (lost.length === 0) continue;
      const [wasDirty, snapshot] = [value.isDirty(), value.getSnapshot() ?? []];
      for (const item of lost) value.removeWithoutPropagation(item);
      for (const item of without(snapshot.splice(0), lost)) snapshot.push(item);
      value.setDirty(wasDirty);
    } else if (gone.has(mikro.Reference.unwrapReference(value as object) as Entity)) {
      asNoEdit(em, entity, () => {
        if (holder === entity && name in linksOf(entity)) Reflect.deleteProperty(linksOf(entity), name);
        else holder[name] = undefined;
      });
    }
  }
}

/** The entity itself, or those of its embeddables that have the property. */
function holdersOf(entity: Entity, meta: EntityMetadata, prop: EntityProperty): Entity[] {
  const outer = prop.embedded && meta.properties[prop.embedded[0]];
  if (!outer) return [entity];
  return holdersOf(entity, meta, outer).flatMap((holder) => [holder[nameInHolder(outer)] ?? []].flat() as Entity[]);
}

function nameInHolder({ embedded, name }: EntityProperty): string {
  return embedded?.[1] ?? name;
}

function asNoEdit(em: EntityManager, entity: Entity, change: () => void): void {
  const [edited, before] = [editsOf(em, entity), snapshotOf(em, entity)];
  change();
  const [row, after] = [storedRowOf(entity) ?? {}, snapshotOf(em, entity)];
  for (const name of differences(em, entity, before, after)) if (!edited.includes(name)) row[name] = after[name];
}
