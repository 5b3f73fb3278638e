export const superuser = 'postgres';
export const loopback = '127.0.0.1';
/** Starts the name of every database that the test kit creates. */
export const databasePrefix = 'beanwright_';

/** The URL of an embedded server's maintenance database. It sets `sslmode`, or `PGSSLMODE` would apply. */
export function serverUrl(port: number, password: string): string {
  return `postgres://${superuser}:${encodeURIComponent(password)}@${loopback}:${port}/postgres?sslmode=disable`;
}

/** The URL of another database on the same server. */
export function withDatabase(url: string, database: string): string {
  const parsed = new URL(url);
  parsed.pathname = `/${encodeURIComponent(database)}`;
  return parsed.href;
}
