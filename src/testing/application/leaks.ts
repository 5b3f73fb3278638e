import { setImmediate } from '../../async/real-timers.js';
import type { Injector } from '../../container/creation/injector.js';
import type { Span } from '../../container/tracing/tracer.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { ancestorsOf, type Recording } from '../trace/recording.js';

const backgroundLimitMs = 3000;

/**
 * The requests, transactions and joined calls that a test has left running. Work that was detached on purpose, such as
 * an async observer, gets time to finish first.
 */
export async function unfinishedWork({ inFlight }: Injector, recording: Recording): Promise<string[]> {
  await inFlight.drain(backgroundLimitMs, ({ background }) => background === true);
  // Let pending promise callbacks run, or work that is just finishing would be reported as a leak.
  if (inFlight.works.length > 0 || recording.unfinished.size > 0) await new Promise((resolve) => setImmediate(resolve));
  return inFlight.works.map(({ name, background }) =>
    background ? `${name}, after a wait of ${backgroundLimitMs} ms` : name,
  );
}

/** Calls that a rollback has cut off can do no harm, and a mock that never answers is the test's own doing. */
export function unfinishedCalls({ unfinished }: Recording): string[] {
  const isCutOff = (span: Span): boolean => ancestorsOf(span).some(({ outcome }) => outcome === 'rolled back');
  return [...unfinished]
    .filter((span) => (span.kind === 'call' || span.kind === 'statement') && !span.details.mock && !isCutOff(span))
    .map(({ name }) => name);
}

export function leaked(names: readonly string[]): BeanwrightError {
  return new BeanwrightError(
    'TEST_LEAKED',
    `the test ended with work still running: ${[...new Set(names)].join('; ')}. Any open transaction is rolled back. ` +
      'Await that work, or start it with Transactions.detach(…) and let it finish.',
  );
}
