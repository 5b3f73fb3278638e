import type { QueryResult } from 'pg';
import { ContextVariable, withoutContext } from '../../async/context-variable.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Statement } from '../driver/statement.js';
import { sessionEffectsOf } from '../sql/session-effects.js';
import { sessionSetConfigIn, sessionSettingsIn } from '../sql/set-statements.js';
import type { StatementExecutor } from '../statement-executor.js';
import { BaseClient } from './base-client.js';
import type { ClientSetup } from './client-setup.js';
import { acknowledgement, answer, type Callback } from './pg-shapes.js';

/** The client that the listeners of `connect` were given. It follows them past an `await`. */
const beingSetUp = new ContextVariable<PoolClient>();

/** What `connect()` of `asPool()` gives. */
export class PoolClient extends BaseClient {
  readonly #poolSetup: ClientSetup;
  readonly #onRelease: (client: PoolClient, destroy: unknown) => void;

  constructor(
    executor: StatementExecutor,
    setup: ClientSetup,
    onRelease: (client: PoolClient, destroy: unknown) => void,
  ) {
    super(executor, setup);
    this.#poolSetup = setup;
    this.#onRelease = onRelease;
  }

  /** Borrows a connection, unless it is in a transaction, which has one. Resolves to the session, if it has borrowed. */
  hold(): Promise<object | undefined> | undefined {
    const { joins, own } = this.router;
    return joins ? undefined : own.hold().then(() => own.connection?.session);
  }

  /** What `listeners` set on this client, with SET or as type parsers, holds for all clients of the pool. */
  setUpWith(listeners: () => void): void {
    beingSetUp.run(this, listeners);
  }

  override setTypeParser(...args: unknown[]): void {
    if (beingSetUp.get() === this) return this.#poolSetup.setTypeParser(...args);
    if (this.setup === this.#poolSetup) this.setup = this.setup.copy();
    super.setTypeParser(...args);
  }

  // A property, as `pg` also hands it out by itself, and libraries replace it.
  release = (destroy?: unknown): void => {
    if (this.closed) return;
    this.close(Boolean(destroy));
    this.#onRelease(this, destroy);
  };

  end(callback?: Callback<void>): Promise<void> | undefined {
    this.release(true);
    return answer(Promise.resolve(), callback);
  }

  connect(callback?: Callback<void>): Promise<void> | undefined {
    const error = new BeanwrightError('CLIENT_MISUSED', 'a client of the pool is connected already.');
    return answer(Promise.reject(error), callback);
  }

  protected send(statement: Statement): Promise<QueryResult> {
    return beingSetUp.get() === this ? this.#sendForListener(statement) : this.route(statement, true);
  }

  /** Nobody awaits a listener, so it may outlast the checkout and the caller's transaction, and must not be refused. */
  #sendForListener(statement: Statement): Promise<QueryResult> {
    const { text, values } = statement;
    if (this.#poolSetup.remember(sessionSettingsIn(text) ?? sessionSetConfigIn(text, values)))
      return Promise.resolve(acknowledgement('SET'));
    if (sessionEffectsOf(text).leavesState === 'yes') this.executor.pool.warnOfLostState(text);
    if (this.router.own.connection && !this.closed) return this.route(statement, false);
    return withoutContext(() => this.executor.runAlone(this.#poolSetup.applyTo(statement)));
  }
}
