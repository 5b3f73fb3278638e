import type { Project } from '../setup-step.js';

/** The project of a set-up that is written in a test. */
export function workingProject(): Project {
  return { folder: process.cwd(), variables: standardVariables };
}

/** `DATABASE_URL`, and the variables that `pg` and psql read when they are given no URL. */
export function standardVariables(url: string): Record<string, string> {
  const { hostname, port, username, password, pathname, searchParams } = new URL(url);
  const parts = {
    PGHOST: searchParams.get('host') ?? decodeURIComponent(hostname).replace(/^\[(.*)\]$/, '$1'),
    PGPORT: searchParams.get('port') ?? port,
    PGUSER: searchParams.get('user') ?? decodeURIComponent(username),
    PGPASSWORD: searchParams.get('password') ?? decodeURIComponent(password),
    PGDATABASE: decodeURIComponent(pathname.slice(1)),
    PGSSLMODE: searchParams.get('sslmode') ?? '',
  };
  return { DATABASE_URL: url, ...Object.fromEntries(Object.entries(parts).filter(([, value]) => value !== '')) };
}
