import { BeanwrightError } from '../../errors/beanwright-error.js';
import { mikro } from '../mikro-orm.js';
import { wrappedMethods } from './wrapped-methods.js';

/** The members that we call or override, and that MikroORM declares private or marks as internal. */
const usedMembers = {
  Collection: ['addWithoutPropagation', 'getSnapshot', 'hydrate', 'property', 'removeWithoutPropagation', 'setDirty'],
  EntityManager: ['getComparator', 'getEntityFactory', 'tryFlush'],
  ObjectHydrator: ['hydrate', 'hydrateReference', 'isRunning'],
  PostgreSqlDriver: [
    'convertException',
    'execute',
    'getSchemaName',
    'loadFromPivotTable',
    'nativeDelete',
    'nativeUpdate',
    'nativeUpdateMany',
    'syncCollections',
  ],
  QueryBuilder: ['state'],
  UnitOfWork: [
    'doCommit',
    'getChangeSetPersister',
    'getExtraUpdates',
    'getOrphanRemoveStack',
    'postCommitCleanup',
    'register',
    'unsetIdentity',
  ],
};

/** The fields that we read or write, by a class that sets them. They exist only on instances, and some only at times. */
const usedFields = {
  EntityManager: ['inflightQueryAbortStrategy', 'signal'],
  QueryBuilder: ['context', 'driver'],
  ScalarReference: ['value'],
  UnitOfWork: ['__em', '__helper', '__managed', '__meta', '__originalEntityData', '__schema'],
  WrappedEntity: ['__data', '__initialized', '__loadedProperties', '__processing'],
};

/** Refuses, at boot, a MikroORM that lacks anything this folder relies on. Carrying on without it could lose writes. */
export function checkCompatibility(): void {
  const members = [...Object.keys(wrappedMethods).map((method) => method.split('.')), ...pairsIn(usedMembers)];
  const missing = [
    ...members.filter(([type = '', name = '']) => !(name in (classNamed(type)?.prototype ?? {}))),
    ...pairsIn(usedFields).filter(([type, name]) => !new RegExp(`\\.${name}\\b`).test(sourceOf(classNamed(type)))),
  ];
  if (missing.length === 0) return;
  throw new BeanwrightError(
    'PEER_VERSION',
    `this MikroORM has no ${missing.map((pair) => pair.join('.')).join(', ')}, which beanwright/orm relies on. ` +
      'Upgrade beanwright, or go back to an earlier MikroORM.',
  );
}

function pairsIn(names: Record<string, readonly string[]>): [type: string, name: string][] {
  return Object.entries(names).flatMap(([type, each]) => each.map((name): [string, string] => [type, name]));
}

/** With that of its superclasses. */
function sourceOf(type: unknown): string {
  return typeof type === 'function' ? String(type) + sourceOf(Object.getPrototypeOf(type)) : '';
}

function classNamed(name: string): (new () => object) | undefined {
  return Reflect.get(mikro, name) as (new () => object) | undefined;
}
