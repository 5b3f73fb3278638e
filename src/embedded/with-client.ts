import type pg from 'pg';
import { UrlOnlyClient } from './pg-variables.js';

/** Runs `work` on a connection of its own. */
export async function withClient<T>(
  config: string | pg.ClientConfig,
  work: (client: pg.Client) => Promise<T>,
): Promise<T> {
  const client = new UrlOnlyClient(config);
  // A lost connection also rejects the query in progress, which is where it is reported.
  client.on('error', () => {});
  try {
    await client.connect();
    return await work(client);
  } finally {
    await client.end();
  }
}
