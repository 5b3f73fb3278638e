import type { Kysely } from '@mikro-orm/postgresql';
import type { QueryResult } from 'pg';
import type { Method } from '../beans/member.js';
import type { Statement } from '../postgres/pg-shapes.js';
import type { Context } from './context.js';
import { mikro } from './mikro-orm.js';

const countingCommands = new Set(['INSERT', 'UPDATE', 'DELETE', 'MERGE']);

/**
 * A Kysely instance that sends its SQL through `send`. Nearly all that MikroORM does with one is to run compiled SQL,
 * which needs none of Kysely, so the real instance is made only when something else is asked for.
 */
export class KyselyStandIn {
  /** Held here, as an entry in a WeakMap for each transaction slows the garbage collector. */
  readonly owner: Context;
  readonly #send: (statement: Statement) => Promise<QueryResult>;
  #made: Kysely<unknown> | undefined = undefined;

  static {
    const get = (_: object, name: string | symbol, standIn: object): unknown => {
      if (!(#made in standIn)) return undefined;
      const value: unknown = Reflect.get(standIn.#real, name);
      // `fn` is a function with methods of its own.
      return typeof value === 'function' && name !== 'fn' ? (value as Method).bind(standIn.#real) : value;
    };
    Object.setPrototypeOf(this.prototype, new Proxy(Object.create(mikro.Kysely.prototype) as object, { get }));
  }

  constructor(owner: Context, send: (statement: Statement) => Promise<QueryResult>) {
    this.owner = owner;
    this.#send = send;
  }

  executeQuery(query: { sql?: string; parameters?: readonly unknown[] }, options?: object): Promise<unknown> {
    if (options || query.sql === undefined) return this.#real.executeQuery(query as never, options);
    return this.#send(this.owner.home.dialects.statement(query.sql, query.parameters)).then((result) =>
      kyselyResult(this.#announced(result)),
    );
  }

  get #real(): Kysely<unknown> {
    const query = async (statement: Statement): Promise<QueryResult> => this.#announced(await this.#send(statement));
    return (this.#made ??= new mikro.Kysely({ dialect: this.owner.home.dialects.over(() => ({ query })) }));
  }

  #announced(result: QueryResult): QueryResult {
    this.owner.relations.rowsArrive();
    return result;
  }
}

/** The answer to a script is a list, which has no rows of its own. */
function kyselyResult({ command, rowCount, rows }: Partial<QueryResult>): object {
  return { rows: rows ?? [], numAffectedRows: countingCommands.has(command ?? '') ? BigInt(rowCount ?? 0) : undefined };
}
