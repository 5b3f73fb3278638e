import { EventEmitter } from 'node:events';
import type { ClientConfig, QueryResult } from 'pg';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import type { Statement } from '../driver/statement.js';
import { sessionSetConfigIn, sessionSettingsIn } from '../sql/set-statements.js';
import type { StatementExecutor } from '../statement-executor.js';
import { BaseClient } from './base-client.js';
import { ClientSetup } from './client-setup.js';
import { answerCancelCall } from './pending-statements.js';
import { acknowledgement, answer, type Callback } from './pg-shapes.js';

/** How long a statement may keep a place in Sequelize's pool. */
const evictAfterMs = 20;

/**
 * The `Client` of `asDriver()`. It lives long, in a library's own pool, so it has a connection only for a statement or
 * a transaction, or while it relies on its session. Its SET statements are remembered, and go with each statement.
 */
export class UnpooledClient extends BaseClient {
  readonly connection = new EventEmitter();
  #inSequelizePool = false;
  #evicted = false;

  constructor(executor: StatementExecutor, config: ClientConfig | string | undefined) {
    super(executor, new ClientSetup(typeof config === 'object' ? config : {}, executor.types));
  }

  connect(callback?: Callback<this>): Promise<this> | undefined {
    // Sequelize alone listens for this.
    this.#inSequelizePool = this.connection.listenerCount('parameterStatus') > 0;
    return answer(Promise.resolve(this), callback);
  }

  end(callback?: Callback<void>): Promise<void> | undefined {
    if (!this.closed && !this.#evicted) {
      this.close(false);
      process.nextTick(() => this.emit('end'));
    }
    return answer(Promise.resolve(), callback);
  }

  protected async send(statement: Statement, byCallback: boolean): Promise<QueryResult> {
    // Sequelize sends its callers' statements with a callback. None of them may leave anything to the next caller.
    const shared = this.#inSequelizePool && byCallback;
    const setsUp = !shared && !this.router.inTransaction && !this.router.isTied;
    if (setsUp && this.#remember(statement)) return acknowledgement('SET');
    const cancelled = this.#inSequelizePool ? undefined : answerCancelCall(statement, false);
    if (cancelled) return cancelled;
    const timer = shared ? this.#evictIfItWaits() : undefined;
    try {
      return await this.route(statement, !shared);
    } finally {
      clearTimeout(timer);
      if (shared && this.router.inTransaction) this.#evict();
      // Sequelize never ends a client that has left its pool.
      if (!this.router.isTied || this.#evicted) await this.router.own.releaseIfIdle();
    }
  }

  /** A caller may want the result of `set_config`, but Sequelize's hook `afterConnect` does not. */
  #remember({ text, values }: Statement): boolean {
    return this.setup.remember(
      sessionSettingsIn(text) ?? (this.#inSequelizePool ? sessionSetConfigIn(text, values) : undefined),
    );
  }

  #evictIfItWaits(): NodeJS.Timeout | undefined {
    if (this.executor.pool.waitingCount > 0) this.#evict();
    return this.#evicted ? undefined : setTimeout(() => this.#evict(), evictAfterMs);
  }

  /**
   * Sequelize lets only a few statements and transactions run at once. If those wait for a connection, a lock or an
   * inner call, the transactions that they wait for can send nothing, and never end. So a client that may wait gives up
   * its place in that pool, by the one way there is, an error event, and carries on outside it.
   */
  #evict(): void {
    if (this.#evicted) return;
    this.#evicted = true;
    this.emit('error', new Error('this client has left the pool, so that others need not wait for it'));
  }
}
