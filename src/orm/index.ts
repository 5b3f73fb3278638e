export { ActiveRecord } from './active-record.js';
export { managingUnit, type EntityAccess } from './entity-access.js';
export { openUnit, type OpenUnit } from './open-unit.js';
export type { Page, PageRequest } from './page-request.js';
export { PersistenceContext } from './persistence-context.js';
export { persistenceUnit } from './persistence-unit.js';
export { Repository, type RepositoryClass } from './repository.js';
export type { Selection } from './selection.js';
export type { PersistenceUnitOptions } from './unit-options.js';
