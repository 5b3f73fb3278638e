import type { EntityManager, EntityName, EntityProperty } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { entitiesOf } from '../entities/identity-map.js';
import { describeEntity, entitiesIn, metaOf, type Entity } from '../internals/entity-state.js';
import { mikro } from '../mikro-orm.js';

/** Explains a lazy load, from the call that MikroORM made for it on the manager that the entity came from. */
export function detachedLoad(em: EntityManager, method: string, args: readonly unknown[]): BeanwrightError {
  return cannotLoad(relationLoaded(em, method, args));
}

export function detachedLinks(relation: EntityProperty): BeanwrightError {
  const owner = relation.targetMeta?.referencingProperties.find(
    ({ prop }) => prop.pivotTable === relation.pivotTable && prop.name === relation.name,
  );
  return cannotLoad([owner?.meta.className, relation.name].filter(Boolean).join('.'));
}

function cannotLoad(relation: string): BeanwrightError {
  return new BeanwrightError(
    'ENTITY_DETACHED',
    `${relation} cannot be loaded, because the entity is detached: the context that it came from has ended. ` +
      'Populate it in the query, or load it inside the transaction.',
  );
}

function relationLoaded(em: EntityManager, method: string, [subject, what]: readonly unknown[]): string {
  const [owner] = method === 'populate' ? entitiesIn(subject) : [];
  if (owner) return `${metaOf(owner).className}.${[what].flat().join(', ')} of ${describeEntity(owner)}`;
  const [target] = entitiesIn(method === 'refresh' ? subject : what);
  if (target) return `${referrerOf(em, target)}${describeEntity(target)}`;
  const meta = em.getMetadata().find(subject as EntityName);
  const inverse = Object.keys(what ?? {})
    .map((name) => meta?.properties[name])
    .find((prop) => prop?.inversedBy ?? prop?.mappedBy);
  return inverse
    ? `${inverse.targetMeta?.className}.${inverse.inversedBy ?? inverse.mappedBy}`
    : `A relation to ${meta?.className}`;
}

function referrerOf(em: EntityManager, target: Entity): string {
  for (const entity of entitiesOf(em)) {
    const { className, relations } = metaOf(entity);
    const prop = relations.find(({ name }) => mikro.Reference.unwrapReference(entity[name] as object) === target);
    if (prop) return `${className}.${prop.name}, which is `;
  }
  return '';
}

export function detachedWrite(entity: Entity, method: string): BeanwrightError {
  return new BeanwrightError(
    'ENTITY_DETACHED',
    `${method}() was given ${describeEntity(entity)}, which is detached: it belongs to another persistence context, or to one that has ` +
      "ended. Pass it through a Repository's merge() and use the result, or load it again.",
  );
}

export function detachedEdit(entity: Entity, properties: readonly string[]): BeanwrightError {
  return new BeanwrightError(
    'ENTITY_DETACHED',
    `a managed entity refers to ${describeEntity(entity)}, which is detached, so its changes to ${properties.join(', ')} would not be ` +
      "written. Pass it through a Repository's merge() and use the result, or load it again.",
  );
}

export function detachedLink(entity: Entity, property: string, target: Entity, method: string): BeanwrightError {
  return new BeanwrightError(
    'ENTITY_DETACHED',
    `${method} linked ${describeEntity(target)} to ${property} of ${describeEntity(entity)}, which is detached, so the link would ` +
      "not be written. Pass it through a Repository's merge() and use the result, or load it again.",
  );
}

export function pendingElsewhere(entity: Entity): BeanwrightError {
  return new BeanwrightError(
    'ENTITY_DETACHED',
    `a managed entity refers to ${describeEntity(entity)}, which another persistence context has yet to insert. ` +
      'Commit that one first, or write both in one transaction.',
  );
}
