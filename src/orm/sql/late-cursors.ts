import type { QueryResult } from 'pg';
import { ContextVariable, withoutContext } from '../../async/context-variable.js';
import { codeOf } from '../../errors/beanwright-error.js';
import type { Statement } from '../../postgres/pg-compatibility/pg-shapes.js';
import type { Transaction } from '../../transactions/state/transaction.js';
import type { ContextState } from '../contexts/context-state.js';

type Send = (statement: Statement) => Promise<QueryResult>;

/** A read-only transaction that is kept open for one cursor. */
interface CursorTransaction {
  readonly send: Send;
  end(): Promise<void>;
}

interface Cursor {
  readonly declaration: Statement;
  hasFetched: boolean;
  own?: CursorTransaction;
}

const cursorStatement = /^(declare|fetch \d+ from|close) (beanwright_cursor_\d+)/;
const current = new ContextVariable<LateCursors>();

/**
 * Lets a stream of entities be read after the method that made it has committed, as the body of a response is. Such a
 * stream gets a read-only transaction of its own, which ends with the stream or else with `close`.
 */
export class LateCursors {
  readonly #transactions = new Set<CursorTransaction>();
  #state: 'open' | 'closed' | 'abandoned' = 'open';

  /** Sends the statements of a context through `send`, apart from those of cursors that it can no longer serve. */
  static around(context: ContextState, send: Send): Send {
    const late = current.get();
    return late ? late.#around(context, send) : send;
  }

  run<R>(fn: () => R): R {
    return current.run(this, fn);
  }

  /** Nobody reads the streams any more, so they come to an end where they would fail with nothing to catch it. */
  abandon(): void {
    this.#state = 'abandoned';
  }

  close(): Promise<unknown> | undefined {
    if (this.#state === 'open') this.#state = 'closed';
    if (this.#transactions.size === 0) return undefined;
    return Promise.all([...this.#transactions].map((each) => each.end()));
  }

  #around(context: ContextState, send: Send): Send {
    let cursors: Map<string, Cursor> | undefined;
    return (statement) => {
      const [, verb, name] = cursorStatement.exec(statement.text) ?? [];
      if (name === undefined) return send(statement);
      cursors ??= new Map();
      const cursor = cursors.get(name) ?? { declaration: statement, hasFetched: false };
      if (verb !== 'close') {
        cursors.set(name, cursor);
        return this.#read(cursor, statement, context, send).catch((error: unknown) => {
          if (this.#state !== 'abandoned') throw error;
          return noRows();
        });
      }
      cursors.delete(name);
      return cursor.own ? cursor.own.end().then(noRows) : send(statement);
    };
  }

  async #read(cursor: Cursor, statement: Statement, context: ContextState, send: Send): Promise<QueryResult> {
    if (cursor.own) return cursor.own.send(statement);
    try {
      const result = await send(statement);
      cursor.hasFetched = statement !== cursor.declaration;
      return result;
    } catch (error) {
      // A cursor that has given rows cannot go on in another snapshot.
      const canMove = !cursor.hasFetched && ['TX_FINISHED', 'TX_REQUIRED'].includes(String(codeOf(error)));
      if (!canMove || !(await hasCommitted(context.transaction)) || this.#state !== 'open') throw error;
    }
    cursor.own = await this.#begin(context);
    if (statement !== cursor.declaration) await cursor.own.send(cursor.declaration);
    return cursor.own.send(statement);
  }

  #begin({ unit: { executor }, settings }: ContextState): Promise<CursorTransaction> {
    const { manager } = executor;
    const demarcation = { name: 'a streamed response', options: { readOnly: true }, async: true };
    return new Promise((begun, refused) => {
      const hold = (): Promise<void> =>
        new Promise((release) => {
          const boundary = manager.required(demarcation.name);
          const transaction: CursorTransaction = {
            send: (statement) => executor.runIn(boundary, statement),
            end: () => {
              this.#transactions.delete(transaction);
              release();
              return ended;
            },
          };
          this.#transactions.add(transaction);
          begun(transaction);
        });
      // Nothing is written in it, and its reader has seen any statement that failed.
      const ended = withoutContext(async () => {
        await executor.settings.run(settings, () => manager.execute(demarcation, hold));
      }).catch(refused);
    });
  }
}

/** Waits for a commit that is under way, so that the stream sees what it has written. */
async function hasCommitted(transaction: Transaction | undefined): Promise<boolean> {
  if (!transaction) return true;
  if (!transaction.root.finished) return false;
  const outcome = transaction.outcome ?? (await new Promise((resolve) => transaction.completions.push(resolve)));
  return outcome === 'committed';
}

function noRows(): QueryResult {
  return { rows: [], rowCount: 0, fields: [], command: 'FETCH', oid: 0 };
}
