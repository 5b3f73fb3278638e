import pg, { type QueryResult } from 'pg';
import { rejecting } from '../../async/promises.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { extended, type Statement } from '../driver/statement.js';
import type { StatementExecutor } from '../statement-executor.js';
import { ClientSetup } from './client-setup.js';
import { ControlClient } from './pending-statements.js';
import { answer, isSubmittable, splitCallback, statementOf } from './pg-shapes.js';
import { PoolClient } from './pool-client.js';

type ConnectCallback = (error: unknown, client: PoolClient | undefined, release: (destroy?: unknown) => void) => void;

/** `pg.Pool` without the members that are replaced here, whose overloads no single method could satisfy. */
const BasePool = pg.Pool as unknown as new (config: pg.PoolConfig) => NodeJS.EventEmitter;

const clientEvents = ['notice', 'notification', 'error'];

/** A `pg.Pool` that has no connections of its own: its statements go through a data source. */
export class JoiningPool extends BasePool {
  readonly #executor: StatementExecutor;
  readonly #setup: ClientSetup;
  /** The sessions for which `connect` has been emitted. */
  readonly #announced = new WeakSet<object>();
  #isSetUp = false;
  /** Those that the listeners of `connect` gave their client. Each checkout is a new client, and gets them too. */
  #clientListeners: [event: string, listener: () => void][] = [];

  constructor(executor: StatementExecutor, config: pg.PoolConfig = {}) {
    super({ max: executor.pool.max, Client: ControlClient as never });
    this.#executor = executor;
    this.#setup = new ClientSetup(config, executor.types);
    this.on('newListener', (event) => {
      if (event === 'connect') this.#isSetUp = false;
    });
    executor.pool.source.events.on('idleConnectionLost', (error) => {
      // The data source has replaced the connection, so this need not end a process that does not listen.
      if (this.listenerCount('error') > 0) this.emit('error', error);
    });
  }

  get totalCount(): number {
    return this.#executor.pool.inUse.size + this.idleCount;
  }

  get idleCount(): number {
    return this.#executor.pool.source.idleCount;
  }

  get waitingCount(): number {
    return this.#executor.pool.waitingCount;
  }

  query(query: unknown, values?: unknown, last?: unknown): Promise<QueryResult> | undefined {
    const [config, list, callback] = splitCallback(query, values, last);
    if (isSubmittable(config) && !callback) {
      throw new BeanwrightError('INVALID_OPTION', 'a cursor or stream needs a client. Take one with connect().');
    }
    return answer(
      rejecting(() => this.#run(statementOf(config, list))),
      callback,
    );
  }

  connect(callback?: ConnectCallback): Promise<PoolClient> | undefined {
    return answer(
      this.#connect(),
      callback && ((error, client) => callback(error ?? undefined, client, client?.release ?? (() => {}))),
    );
  }

  /** The container closes the data source, which others may still be using. */
  end(callback?: () => void): Promise<void> | undefined {
    return answer(Promise.resolve(), callback && (() => callback()));
  }

  /** Statements whose callers have the same keys run in the same transaction, with the same settings. */
  callerKeys(): [call: object, settings: object] {
    const { manager, settings } = this.#executor;
    return [manager.calls.get() ?? this, settings.current];
  }

  #run(statement: Statement): Promise<QueryResult> {
    const run = (complete: Statement): Promise<QueryResult> => this.#executor.run(this.#setup.applyTo(complete));
    const isWatched = ['connect', 'acquire', 'release'].some((event) => this.listenerCount(event) > 0);
    if (!isWatched && this.#clientListeners.length === 0) return run(statement);
    // The events need a client, though the statement does not.
    const client = this.#newClient();
    this.#announce(client, undefined);
    return run(extended(statement, { onNotice: (notice: unknown) => client.emit('notice', notice) })).finally(() =>
      client.release(),
    );
  }

  async #connect(): Promise<PoolClient> {
    const client = this.#newClient();
    const session = await client.hold();
    try {
      this.#announce(client, session);
      return client;
    } catch (error) {
      client.release();
      throw error;
    }
  }

  #newClient(): PoolClient {
    return new PoolClient(this.#executor, this.#setup, (client, destroy) => {
      this.emit('release', destroy, client);
      if (destroy) process.nextTick(() => this.emit('remove', client));
    });
  }

  #announce(client: PoolClient, session: object | undefined): void {
    if (!this.#isSetUp || (session && !this.#announced.has(session))) {
      client.setUpWith(() => this.emit('connect', client));
      this.#clientListeners = clientEvents.flatMap((event) =>
        client.listeners(event).map((listener): [string, () => void] => [event, listener as () => void]),
      );
    } else for (const [event, listener] of this.#clientListeners) client.on(event, listener);
    this.#isSetUp = true;
    if (session) this.#announced.add(session);
    this.emit('acquire', client);
  }
}
