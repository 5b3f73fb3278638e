import pg from 'pg';
import { queryCanceled } from '../sql/sql-states.js';

/** Stops one statement, wherever it is: waiting for a connection or for its turn, or running on the server. */
export class Cancellation {
  requested = false;
  /** The server process that runs the statement now. */
  processId: number | undefined = undefined;
  /** Set by whichever part has the statement at the moment. */
  stop: (() => void) | undefined = undefined;

  request(): void {
    if (this.requested) return;
    this.requested = true;
    this.stop?.();
  }
}

/** What the server would have answered, for a statement that was cancelled before it was sent. */
export function cancelledError(): Error {
  const error = new pg.DatabaseError('canceling statement due to user request', 0, 'error');
  return Object.assign(error, { severity: 'ERROR', code: queryCanceled });
}
