import type { QueryResult } from 'pg';
import { RunningSet } from '../../async/running-set.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { Cancellation } from '../driver/cancellation.js';
import type { Statement } from '../driver/statement.js';
import { acknowledgement } from './pg-shapes.js';

const cancelCall = /^select (pg_(?:cancel|terminate)_backend)\((\d+|\$1)\);?$/i;

/** Above any that a server's system hands out. */
const firstId = 2 ** 30;
let count = 0;

/** The clients that have a statement pending. */
const busy = new RunningSet<PendingStatements>();

/**
 * The unanswered statements of one client. Kysely and Knex cancel by sending `pg_cancel_backend(client.processID)` on
 * another connection, but here a client may have no connection yet, or share one. So each gets an id of its own, and
 * `answerCancelCall` turns such a call into the cancellation of just that client's statements.
 */
export class PendingStatements {
  readonly id = firstId + (count++ % firstId);
  readonly #pending = new Set<Cancellation>();
  /** The server process of the connection that the client has to itself. */
  ownProcessId: () => number | undefined = () => undefined;

  get processId(): number {
    for (const { processId } of this.#pending) if (processId !== undefined) return processId;
    return this.ownProcessId() ?? this.id;
  }

  async track(send: (cancellation: Cancellation) => Promise<QueryResult>): Promise<QueryResult> {
    const cancellation = new Cancellation();
    this.#pending.add(cancellation);
    busy.add(this);
    try {
      return await send(cancellation);
    } finally {
      this.#pending.delete(cancellation);
      if (this.#pending.size === 0) busy.delete(this);
    }
  }

  cancel(): void {
    for (const cancellation of this.#pending) cancellation.request();
  }
}

/** Carries out a call of `pg_cancel_backend` or `pg_terminate_backend` that is aimed at a client of ours. */
export function answerCancelCall({ text, values }: Statement, mayBeOthers: boolean): QueryResult | undefined {
  const [, name, argument] = cancelCall.exec(text) ?? [];
  if (name === undefined) return undefined;
  const id = Number(argument === '$1' ? values?.[0] : argument);
  // The process ids of two servers can be equal, so an ordinary client's call for a real process goes to its server.
  if (mayBeOthers && id < firstId) return undefined;
  const clients = [...busy].filter((client) => client.id === id || client.processId === id);
  if (clients.length > 1 || (mayBeOthers && clients.length === 0)) return undefined;
  clients[0]?.cancel();
  return { ...acknowledgement('SELECT'), rowCount: 1, rows: [{ [name.toLowerCase()]: clients.length > 0 }] };
}

/** What Kysely makes from `pool.Client` to send such a call, so that the call need not wait for a connection. */
export class ControlClient {
  async connect(): Promise<void> {}

  async query(text: string, values?: unknown[]): Promise<QueryResult> {
    const result = answerCancelCall({ text, values }, false);
    if (result) return result;
    throw new BeanwrightError('CLIENT_MISUSED', 'pool.Client only cancels statements. Use asDriver().Client.');
  }

  async end(): Promise<void> {}
}
