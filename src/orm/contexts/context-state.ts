import type { EntityManager } from '@mikro-orm/postgresql';
import type { Settings } from '../../postgres/settings/settings.js';
import type { Transaction } from '../../transactions/state/transaction.js';
import type { Entity } from '../internals/entity-state.js';
import type { UnitResources } from '../units/unit-resources.js';

/**
 * A `transaction` context ends with its transaction. An `extended` one joins one transaction after another. A `read`
 * context serves a single call made with no transaction, so its entities are detached from the start. A `released` one
 * holds nothing: entities that were taken out of another context point to it, so that they behave as detached.
 */
export type ContextKind = 'transaction' | 'extended' | 'read' | 'released';

/** What the parts of a persistence context read of it. `EntityContext` is the implementation. */
export interface ContextState {
  readonly unit: UnitResources;
  readonly kind: ContextKind;
  readonly em: EntityManager;
  /** Those of `DataSource.withSettings` under which its entities are read and written. */
  readonly settings: Settings;
  readonly transaction: Transaction | undefined;
  readonly ended: boolean;
  /** Whether its entities are detached: it has ended, or never had a transaction. */
  readonly detached: boolean;
  manages(entity: Entity): boolean;
}
