import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import { DatabaseCache } from './database-cache.js';
import { findServer } from './server/server-address.js';

/**
 * Runners such as Jest load the kit afresh for each test file of a long-lived process, and give no sign when a file is
 * done. Closing a cache that has been unused this long keeps their connections from piling up.
 */
const quietPeriodMs = 10_000;

interface Shared {
  readonly cache: Promise<DatabaseCache>;
  borrowers: number;
  timer?: NodeJS.Timeout;
}

const byServer = new Map<string, Shared>();

export interface BorrowedCache {
  readonly cache: DatabaseCache;
  giveBack(): void;
}

/** This worker's database cache on the configured server. It stays open until it is given back. */
export async function borrowCache(): Promise<BorrowedCache> {
  const setting = process.env['BEANWRIGHT_TEST_SERVER']?.trim() ?? '';
  const key = setting || (process.env['BEANWRIGHT_POSTGRES_BIN'] ?? '');
  const shared = byServer.get(key) ?? {
    cache: findServer(setting).then((server) => new DatabaseCache(server)),
    borrowers: 0,
  };
  byServer.set(key, shared);
  shared.borrowers++;
  clearTimeout(shared.timer);

  const forget = (): void => {
    if (byServer.get(key) === shared) byServer.delete(key);
  };
  const cache = await shared.cache.catch((error: unknown) => {
    forget();
    throw error;
  });
  const giveBack = (): void => {
    if (--shared.borrowers > 0) return;
    shared.timer = setTimeout(() => {
      forget();
      void cache.close();
    }, quietPeriodMs).unref();
  };
  if (cache.server.isAlive()) return { cache, giveBack };
  forget();
  giveBack();
  return borrowCache();
}
