import { joinTestServer } from '../../../embedded/test-run/test-server.js';
import { BeanwrightError } from '../../../errors/beanwright-error.js';

/** The server on which the kit creates its databases. */
export interface ServerAddress {
  /** A database to connect to for creating others. Nothing is written to it. */
  readonly url: string;
  isAlive(): boolean;
  /** Keeps the server reachable after the run. */
  linger(): void;
  leave(): Promise<void>;
}

/** `configured` is the value of `BEANWRIGHT_TEST_SERVER`. If it is empty, this run's embedded server is used. */
export async function findServer(configured: string): Promise<ServerAddress> {
  if (configured !== '') {
    return { url: checkUrl(configured), isAlive: () => true, linger: () => {}, leave: () => Promise.resolve() };
  }
  const { url, supervisor } = await joinTestServer();
  return { url, isAlive: () => supervisor.isOpen, linger: () => supervisor.linger(), leave: () => supervisor.leave() };
}

function checkUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // With a `dbname` parameter, libpq would send a test's writes to that database and not to the one in the path.
  if (url && /^postgres(ql)?:$/.test(url.protocol) && !url.searchParams.has('dbname')) return url.href;
  throw new BeanwrightError(
    'INVALID_OPTION',
    'BEANWRIGHT_TEST_SERVER is not a URL of the form postgres://user:password@host:port/database. ' +
      'Correct it, percent-encoding any special characters in the password, or unset it to use the embedded server.',
  );
}
