import type { EntityManager, Kysely } from '@mikro-orm/postgresql';
import type { QueryResult } from 'pg';
import type { Method } from '../../beans/metadata/member.js';
import type { Statement } from '../../postgres/pg-compatibility/pg-shapes.js';
import type { ContextState } from '../contexts/context-state.js';
import { mikro } from '../mikro-orm.js';

const countingCommands = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE']);

/**
 * A Kysely instance that sends its SQL through `send`. Nearly all that MikroORM does with one is to run compiled SQL,
 * which needs none of Kysely, so the real instance is made only when something else is asked for.
 */
export class KyselyStandIn {
  /** Held here, as an entry in a WeakMap for each transaction slows the garbage collector. */
  readonly owner: ContextState;
  readonly #send: (statement: Statement) => Promise<QueryResult>;
  readonly #onRows: () => void;
  #instance: Kysely<unknown> | undefined = undefined;

  static {
    const get = (_: object, name: string | symbol, lazy: object): unknown => {
      if (!(#instance in lazy)) return undefined;
      const value: unknown = Reflect.get(lazy.#real, name);
      // `fn` is a function with methods of its own.
      return typeof value === 'function' && name !== 'fn' ? (value as Method).bind(lazy.#real) : value;
    };
    Object.setPrototypeOf(this.prototype, new Proxy(Object.create(mikro.Kysely.prototype) as object, { get }));
  }

  constructor(owner: ContextState, send: (statement: Statement) => Promise<QueryResult>, onRows: () => void) {
    this.#onRows = onRows;
    this.owner = owner;
    this.#send = send;
  }

  executeQuery(query: { sql?: string; parameters?: readonly unknown[] }, options?: object): Promise<unknown> {
    if (options || query.sql === undefined) return this.#real.executeQuery(query as never, options);
    return this.#send(this.owner.unit.dialects.statement(query.sql, query.parameters)).then((result) =>
      kyselyResult(this.#reportRows(result)),
    );
  }

  get #real(): Kysely<unknown> {
    const query = async (statement: Statement): Promise<QueryResult> => this.#reportRows(await this.#send(statement));
    return (this.#instance ??= new mikro.Kysely({ dialect: this.owner.unit.dialects.over(() => ({ query })) }));
  }

  #reportRows(result: QueryResult): QueryResult {
    this.#onRows();
    return result;
  }
}

/** The context that a manager belongs to. The forks that MikroORM makes of it have the same `KyselyStandIn`. */
export function contextStateOf(em: EntityManager | undefined): ContextState | undefined {
  const kysely: unknown = em?.getTransactionContext();
  return kysely instanceof KyselyStandIn ? kysely.owner : undefined;
}

/** For a script of several statements `pg` returns an array of results, so `rows` and `command` may be missing. */
function kyselyResult({ command, rowCount, rows }: Partial<QueryResult>): object {
  return { rows: rows ?? [], numAffectedRows: countingCommands.has(command ?? '') ? BigInt(rowCount ?? 0) : undefined };
}
