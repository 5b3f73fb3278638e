import { once } from 'node:events';
import { promisify } from 'node:util';
import pg from 'pg';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import { OptionFailure } from './connect-error.js';

/** How long a connection that is being closed waits for the server to close its side. */
const goodbyeLimitMs = 1000;

/** A `pg` pool with no limit, and a way to end it that no silent network can hold up. */
export function driverPool(options: pg.PoolConfig): { pool: pg.Pool; end: () => Promise<void> } {
  const { connectionTimeoutMillis, password, onConnect, verify, ...config } = options;
  /** The clients that are logging in, or that the application's hooks are setting up. */
  const opening = new Set<pg.Client>();

  class Client extends pg.Client {
    /** See `DriverClient`. */
    inHotStandby = false;

    constructor() {
      // Only the clients get the connect timeout. Given to the pool, it would also start a timer at every checkout.
      super({
        ...config,
        connectionTimeoutMillis,
        password: typeof password === 'function' ? blaming('password function', password) : password,
      });
      opening.add(this);
      this.once('end', () => opening.delete(this));
      this.connection.on('parameterStatus', (status: { parameterName: string; parameterValue: string }) => {
        if (status.parameterName === 'in_hot_standby') this.inHotStandby = status.parameterValue === 'on';
      });
    }

    override connect(callback?: unknown): never {
      // `pg` leaves the socket open when the login fails on its own side, as for a password that cannot be fetched.
      return super.connect((error: Error | null) => {
        if (error) this.connection.stream.destroy();
        (callback as (error: Error | null) => void)(error);
      }) as never;
    }

    override end(callback?: unknown): never {
      setTimeout(() => this.connection.stream.destroy(), goodbyeLimitMs).unref();
      return super.end(callback as () => void) as never;
    }
  }

  const runHooks = async (client: pg.Client): Promise<void> => {
    if (onConnect) await blaming('onConnect', onConnect)(client);
    if (verify) await blaming('verify', promisify(verify))(client as never);
  };
  const setUp = (client: pg.ClientBase): unknown =>
    whileConnected(client as pg.Client, connectionTimeoutMillis, runHooks);
  const pool = new pg.Pool({ ...config, Client, max: Infinity, ...((onConnect ?? verify) && { onConnect: setUp }) });
  pool.on('connect', (client) => opening.delete(client as never));
  const end = (): Promise<void> => {
    for (const client of opening) client.connection.stream.destroy();
    return pool.end();
  };
  return { pool, end };
}

function blaming<A extends unknown[], R>(option: string, fn: (...args: A) => R): (...args: A) => Promise<Awaited<R>> {
  return async (...args): Promise<Awaited<R>> => {
    try {
      return await fn(...args);
    } catch (cause) {
      throw new OptionFailure(option, cause);
    }
  };
}

/** `pg` waits for its hooks without limit, and they would keep a place in the pool for good. */
async function whileConnected(
  client: pg.Client,
  limitMs: number | undefined,
  work: (client: pg.Client) => Promise<void>,
): Promise<void> {
  const giveUp = (): unknown => client.connection.stream.destroy(new Error(`its set-up took more than ${limitMs} ms`));
  const timer = limitMs ? setTimeout(giveUp, limitMs) : undefined;
  const done = new AbortController();
  try {
    // `pg` reports the loss of a connection as an error, which rejects this.
    await Promise.race([once(client, 'end', { signal: done.signal }), work(client)]);
  } finally {
    clearTimeout(timer);
    done.abort();
  }
}
