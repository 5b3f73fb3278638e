import pg from 'pg';
import type { Statement } from '../pg-compatibility/pg-shapes.js';

/** The parts of `pg`'s `Query` and `Connection` that a custom query works with; its typings leave them out. */
interface Protocol {
  parse(message: { text: string }): void;
  bind(message: object): void;
  execute(message: object): void;
}

interface QueryInternals extends pg.Submittable {
  text: string;
  _result: { _types: unknown };
  requiresPreparation(): boolean;
  prepare(connection: Protocol): void;
  handleCommandComplete(message: unknown, connection: Protocol): void;
}

type Callback = (error: (Error & { position?: string }) | null | undefined, result: pg.QueryResult) => void;

const Query = pg.Query as unknown as new (
  statement: Statement | string,
  values: unknown[] | undefined,
  callback: Callback,
) => QueryInternals;

/**
 * A statement, perhaps with another in front of it. The two are sent with no Sync between them. That saves a round
 * trip, and the server skips the second if the first fails, so a failed BEGIN cannot leave a statement to commit by
 * itself.
 */
export class StatementQuery extends Query {
  /** Cleared once the server has acknowledged it. */
  #prefix: string | undefined;

  constructor(statement: Statement, prefix: string | undefined, callback: Callback) {
    let added = 0;
    // `pg` copies an object of options by its descriptors, which costs more than the rest of the query.
    super(isSimple(statement) ? statement.text : statement, statement.values, (error, result) => {
      if (error?.position && added > 0) error.position = String(Number(error.position) - added);
      callback(error, result);
    });
    this._result._types = statement.types;
    this.#prefix = prefix;
    if (prefix === undefined || this.requiresPreparation()) return;
    this.text = `${prefix};${statement.text}`;
    added = prefix.length + 1;
  }

  override prepare(connection: Protocol): void {
    if (this.#prefix !== undefined) {
      connection.parse({ text: this.#prefix });
      connection.bind({});
      connection.execute({});
    }
    super.prepare(connection);
  }

  override handleCommandComplete(message: unknown, connection: Protocol): void {
    if (this.#prefix === undefined) super.handleCommandComplete(message, connection);
    this.#prefix = undefined;
  }
}

/** Whether a statement has no option that only `pg` itself knows how to pass on. */
function isSimple(statement: Statement): boolean {
  for (const option in statement) if (option !== 'text' && option !== 'values' && option !== 'types') return false;
  return true;
}
