export type Outcome = 'committed' | 'rolled back' | 'unknown';

/** Why a transaction or savepoint can no longer commit. */
export interface RollbackCause {
  /** Completes the sentence "it was rolled back, because …". */
  readonly reason: string;
  readonly cause?: unknown;
}

/** A database connection, as a transaction sees it. It only carries out what the transaction decides. */
export interface TransactionResource {
  readonly name: string;
  /** Set when a statement has failed, or the connection is lost. */
  readonly failure: RollbackCause | undefined;
  /** Whether running the whole transaction again may get past this error. */
  isTransient(error: unknown): boolean;
  hasWritten(): Promise<boolean>;
  /** Whether anything has been sent inside this savepoint. */
  hasSavepoint(savepoint: object): boolean;
  releaseSavepoint(savepoint: object): Promise<void>;
  rollbackToSavepoint(savepoint: object): Promise<void>;
  /** Rejects with `TX_OUTCOME_UNKNOWN` when it cannot tell; any other rejection means rolled back. */
  commit(): Promise<void>;
  /** Stops the statement that is running, even COMMIT, and closes the connection if the server does not answer. */
  interrupt(reason: Error): void;
  /** Never rejects: a connection that cannot roll back is closed, which has the same effect. */
  rollback(interrupt: boolean): Promise<void>;
}

/** Holds changes in memory on their way to a resource, as a persistence context does. */
export interface ChangeBuffer {
  isDirty(): boolean;
  flush(): Promise<void>;
  /** Called when a savepoint opens, just after a flush. With `clean`, `isDirty` has been false in this very tick. */
  mark(savepoint: object, clean: boolean): void;
  /** Whether `restore` has work to do, given that no statement has run in the savepoint. */
  changedSince(savepoint: object): boolean;
  /** Called after the resources have rolled back to the savepoint. */
  restore(savepoint: object): Promise<void>;
  /** Puts an error from COMMIT in the terms that this buffer's users know. */
  translate(error: unknown): unknown;
  end(outcome: Outcome): void;
}
