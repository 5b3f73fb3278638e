import pg from 'pg';
import { sendPrefix, type Protocol } from './driver-client.js';
import type { Prefix, Statement } from './statement.js';

/** The parts of `pg`'s `Query` that a subclass works with; its typings leave them out. */
interface QueryInternals extends pg.Submittable {
  text: string;
  rows: number | undefined;
  _result: { _types: unknown };
  requiresPreparation(): boolean;
  prepare(connection: Protocol): void;
  handleRowDescription(message: unknown): void;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, connection: Protocol): void;
}

type Callback = (error: (Error & { position?: string }) | null | undefined, result: pg.QueryResult) => void;

const Query = pg.Query as unknown as new (
  statement: Statement | string,
  values: unknown[] | undefined,
  callback: Callback,
) => QueryInternals;

/**
 * A statement, perhaps with others in front of it. They are sent with no Sync between them. That saves a round trip,
 * and the server skips the rest if one fails, so a failed BEGIN cannot leave a statement to commit by itself.
 */
export class StatementQuery extends Query {
  readonly #prefix: Prefix;
  /** How many statements of the prefix the server has yet to acknowledge. */
  #unanswered: number;

  constructor(statement: Statement, prefix: Prefix, callback: Callback) {
    let added = '';
    // `pg` copies an object of options by its descriptors, which costs more than the rest of the query.
    super(isSimple(statement) ? statement.text : statement, statement.values, (error, result) => {
      // The server counts characters, not UTF-16 units.
      if (error?.position && added) error.position = String(Number(error.position) - Array.from(added).length);
      callback(error, result);
    });
    this._result._types = statement.types;
    // Paging changes nothing in the result, and `pg` never recovers from an error in a paged statement.
    this.rows = undefined;
    this.#prefix = prefix;
    this.#unanswered = prefix.length;
    if (prefix.length === 0 || this.requiresPreparation()) return;
    added = `${prefix.join(';')};`;
    this.text = added + statement.text;
  }

  override prepare(connection: Protocol): void {
    sendPrefix(connection, this.#prefix);
    super.prepare(connection);
  }

  override handleRowDescription(message: unknown): void {
    if (this.#unanswered === 0) super.handleRowDescription(message);
  }

  override handleDataRow(message: unknown): void {
    if (this.#unanswered === 0) super.handleDataRow(message);
  }

  override handleCommandComplete(message: unknown, connection: Protocol): void {
    if (this.#unanswered === 0) super.handleCommandComplete(message, connection);
    else this.#unanswered--;
  }
}

/** Whether a statement has no option that only `pg` itself knows how to pass on. */
function isSimple(statement: Statement): boolean {
  return !(statement.name || statement.rowMode || 'binary' in statement || 'queryMode' in statement);
}
