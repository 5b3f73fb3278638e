import type { EntityManager } from '@mikro-orm/postgresql';
import type { EntityContext } from '../contexts/entity-context.js';

/** Where an injected manager gets its contexts. */
export interface ContextSource {
  /** The context that a call is meant for, which may have to be made. `what` names the call in an error. */
  find(what: string): EntityContext;
  /** The manager whose filters and other settings apply here. This makes no context. */
  nearest(): EntityManager;
}
