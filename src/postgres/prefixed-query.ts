import pg from 'pg';
import type { Statement } from './connection-source.js';

/** The parts of `pg`'s `Query` and `Connection` that a custom query works with; its typings leave them out. */
interface Protocol {
  parse(message: { text: string }): void;
  bind(message: object): void;
  execute(message: object): void;
}

interface QueryInternals extends pg.Submittable {
  text: string;
  requiresPreparation(): boolean;
  prepare(connection: Protocol): void;
  handleCommandComplete(message: unknown, connection: Protocol): void;
}

type Callback = (error: (Error & { position?: string }) | null | undefined, result: pg.QueryResult) => void;

const Query = pg.Query as unknown as new (
  statement: Statement,
  values: undefined,
  callback: Callback,
) => QueryInternals;

/**
 * A statement with another in front of it, sent with no Sync between them. That saves a round trip, and the server
 * skips the second if the first fails, so a failed BEGIN cannot leave a statement to commit by itself.
 */
export class PrefixedQuery extends Query {
  readonly #prefix: string;
  #acknowledged = false;

  constructor(prefix: string, statement: Statement, callback: Callback) {
    let added = 0;
    super({ ...statement }, undefined, (error, result) => {
      if (error?.position && added > 0) error.position = String(Number(error.position) - added);
      callback(error, result);
    });
    this.#prefix = prefix;
    if (this.requiresPreparation()) return;
    this.text = `${prefix};${statement.text}`;
    added = prefix.length + 1;
  }

  override prepare(connection: Protocol): void {
    connection.parse({ text: this.#prefix });
    connection.bind({});
    connection.execute({});
    super.prepare(connection);
  }

  override handleCommandComplete(message: unknown, connection: Protocol): void {
    if (this.#acknowledged) super.handleCommandComplete(message, connection);
    this.#acknowledged = true;
  }
}
