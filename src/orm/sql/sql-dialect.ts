import type { Configuration, Kysely } from '@mikro-orm/postgresql';
import type { CustomTypesConfig, QueryResult } from 'pg';
import { extended } from '../../postgres/driver/statement.js';
import { ControlClient, PendingStatements } from '../../postgres/pg-compatibility/pending-statements.js';
import type { Statement } from '../../postgres/pg-compatibility/pg-shapes.js';
import { mikro } from '../mikro-orm.js';

/** As much of a `pg` client as Kysely uses. */
export interface Client {
  query(statement: Statement): Promise<QueryResult>;
  release?(): void;
}

type Dialect = Extract<ConstructorParameters<typeof Kysely>[0], { driver?: never }>['dialect'];

/** Kysely streams through a cursor class. This one uses SQL cursors, which stay inside the transaction. */
class SqlCursor {
  static #count = 0;
  readonly #name = `beanwright_cursor_${++SqlCursor.#count}`;
  readonly #statement: Statement;
  #send!: (statement: Statement) => Promise<QueryResult>;
  #declared = false;

  constructor(text: string, values: unknown[]) {
    this.#statement = { text: `declare ${this.#name} no scroll cursor for ${text}`, values };
  }

  on(send: (statement: Statement) => Promise<QueryResult>): this {
    this.#send = send;
    return this;
  }

  async read(count: number): Promise<unknown[]> {
    if (!this.#declared) await this.#send(this.#statement);
    this.#declared = true;
    return (await this.#send({ text: `fetch ${Math.trunc(count)} from ${this.#name}` })).rows as unknown[];
  }

  async close(): Promise<void> {
    // If this fails, so has the transaction, which takes the cursor with it.
    if (this.#declared) await this.#send({ text: `close ${this.#name}` }).catch(() => {});
  }
}

/** Makes Kysely dialects that send MikroORM's SQL through a client of ours. */
export class SqlDialects {
  readonly #PostgresDialect: new (config: object) => Dialect;
  readonly #types: CustomTypesConfig | undefined;

  // The dialect class and the type parsers are taken from MikroORM, so that they are the ones that it was built for.
  constructor(config: Configuration) {
    const mikroConnection = new mikro.PostgreSqlConnection(config);
    this.#PostgresDialect = mikroConnection.createKyselyDialect({}).constructor as never;
    this.#types = mikroConnection.mapOptions({}).types;
  }

  statement(text: string, values: readonly unknown[] | undefined): Statement {
    return { text, values: values as unknown[], types: this.#types };
  }

  over(connect: () => Client): Dialect {
    const adapt = (client: Client): object => {
      const pending = new PendingStatements();
      const send = ({ text, values }: Statement): Promise<QueryResult> =>
        pending.track((cancellation) => client.query(extended(this.statement(text, values), { cancellation })));
      return {
        // Kysely cancels a statement by sending this id through `pool.Client`.
        processID: pending.id,
        query: (query: string | SqlCursor, values?: unknown[]) =>
          query instanceof SqlCursor ? query.on(send) : send({ text: query, values }),
        release: () => client.release?.(),
      };
    };
    const pool = { options: {}, Client: ControlClient, connect: async () => adapt(connect()), end: async () => {} };
    return new this.#PostgresDialect({ pool, cursor: SqlCursor });
  }
}
