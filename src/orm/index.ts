export { ActiveRecord } from './repositories/active-record.js';
export { managingUnit, type EntityAccess } from './repositories/entity-access.js';
export { openUnit, type OpenUnit } from './units/open-unit.js';
export type { Page, PageRequest } from './repositories/page-request.js';
export { PersistenceContext } from './contexts/persistence-context.js';
export { persistenceUnit } from './units/persistence-unit.js';
export { Repository, type RepositoryClass } from './repositories/repository.js';
export type { Selection } from './repositories/selection.js';
export type { PersistenceUnitOptions } from './units/unit-options.js';
