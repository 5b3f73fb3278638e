import { EventEmitter } from 'node:events';
import pg, { type QueryResult } from 'pg';
import { rejecting } from '../../async/promises.js';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Statement } from '../driver/statement.js';
import { controlIn } from '../sql/sql-text.js';
import type { StatementExecutor } from '../statement-executor.js';
import type { ClientSetup } from './client-setup.js';
import { JoiningClient } from './joining-client.js';
import { answerCancelCall, PendingStatements } from './pending-statements.js';
import { answer, isSubmittable, splitCallback, statementOf } from './pg-shapes.js';
import { refuseSharedCache } from './result-cache.js';
import { CursorConnection, isCursor, runSubmittable, type Submittable } from './submittables.js';

/** A stream ends a moment before its statement does, so one that is open at the release gets this long. */
const streamGraceMs = 1000;

/** The members of `pg`'s client, over a `JoiningClient`. */
export abstract class BaseClient extends EventEmitter {
  protected readonly executor: StatementExecutor;
  protected readonly router: JoiningClient;
  protected setup: ClientSetup;
  protected closed = false;
  /** Its set-up as it was before the transaction that it has begun. */
  #committedSetup: ClientSetup;
  readonly #pending = new PendingStatements();
  readonly #streams = new Set<Promise<void>>();
  readonly #onNotice = (notice: unknown): void => void this.emit('notice', notice);

  constructor(executor: StatementExecutor, setup: ClientSetup) {
    super();
    this.executor = executor;
    this.setup = this.#committedSetup = setup;
    this.router = new JoiningClient(executor, (event, message) => process.nextTick(() => this.#hear(event, message)));
    this.#pending.ownProcessId = () => this.router.own.connection?.processId;
  }

  get processID(): number {
    return this.#pending.processId;
  }

  query(query: unknown, values?: unknown, last?: unknown): unknown {
    const [config, list, callback] = splitCallback(query, values, last);
    if (isSubmittable(config)) return this.#submit(config as Submittable, callback);
    return answer(
      rejecting(() => this.send(statementOf(config, list), callback !== undefined)),
      callback,
    );
  }

  getTypeParser(...args: Parameters<pg.TypeOverrides['getTypeParser']>): unknown {
    return this.setup.types.getTypeParser(...args);
  }

  setTypeParser(...args: unknown[]): void {
    this.setup.setTypeParser(...args);
  }

  getTransactionStatus(): 'T' | 'I' {
    return this.router.inTransaction || this.router.joins ? 'T' : 'I';
  }

  escapeIdentifier(name: string): string {
    return pg.escapeIdentifier(name);
  }

  escapeLiteral(text: string): string {
    return pg.escapeLiteral(text);
  }

  ref(): void {}

  unref(): void {}

  protected abstract send(statement: Statement, byCallback: boolean): Promise<QueryResult>;

  protected route(statement: Statement, ties: boolean): Promise<QueryResult> {
    if (this.closed) {
      const message = 'a client was used after it had been released or ended. Await its statements first.';
      return Promise.reject(new BeanwrightError('CLIENT_MISUSED', message));
    }
    const cancelled = answerCancelCall(statement, true);
    if (cancelled) return Promise.resolve(cancelled);
    refuseSharedCache(statement, this.executor.settings.current);
    const before = this.setup;
    if (ties) this.#followSettings(statement);
    const result = this.#pending.track((cancellation) =>
      this.router.query(this.setup.applyTo(statement, { onNotice: this.#onNotice, cancellation }), ties),
    );
    if (this.setup !== before) result.catch(() => (this.setup = before));
    return result;
  }

  /** With `destroy`, its statements are cancelled and its own connection is closed. */
  protected close(destroy: boolean): void {
    this.closed = true;
    if (destroy) this.#pending.cancel();
    else if (this.#streams.size > 0) {
      const timer = setTimeout(() => this.#pending.cancel(), streamGraceMs);
      void Promise.all(this.#streams).then(() => clearTimeout(timer));
    }
    this.router.release(destroy);
  }

  /** A client's own SET wins over its set-up, unless it is rolled back. */
  #followSettings(statement: Statement): void {
    if (!this.router.inTransaction) this.#committedSetup = this.setup;
    const isUndone = this.setup !== this.#committedSetup && controlIn(statement.text)?.kind === 'rollback';
    this.setup = isUndone ? this.#committedSetup : this.setup.changedBy(statement);
  }

  #submit(target: Submittable, callback: unknown): Submittable {
    if (callback) target.callback ??= callback;
    if (target._result) target._result._types ??= this.setup.customTypes;
    const send = (statement: Statement): Promise<QueryResult> => this.send(statement, false);
    if (isCursor(target) && this.router.joins) target.submit(new CursorConnection(target, send));
    else {
      const running = runSubmittable(target, send).then(() => void this.#streams.delete(running));
      this.#streams.add(running);
    }
    return target;
  }

  #hear(event: string, message: unknown): void {
    // Whoever uses the client next gets the error, so it need not end a process that does not listen.
    if (event !== 'error' || this.listenerCount('error') > 0) this.emit(event, message);
    if (event === 'error') this.emit('end');
  }
}
