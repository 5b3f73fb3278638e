import { withoutContext } from '../../async/context-variable.js';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import type { Logger } from '../../container/logger.js';
import type { DataSource } from '../../postgres/data-source.js';

const patienceMs = 2000;

/** Returns a function that says whether every data source answers in time. */
export function readinessCheck(dataSources: readonly DataSource[], log: Logger): () => Promise<boolean> {
  // Probes share the query that is under way, or they would pile up in front of a database that hangs.
  let asking: Promise<boolean> | undefined;

  async function ask(): Promise<boolean> {
    const answers = await Promise.allSettled(dataSources.map(async (each) => each.query('select 1')));
    const failure = answers.find((answer) => answer.status === 'rejected');
    if (failure) log.warn({ err: failure.reason }, 'the readiness check failed');
    asking = undefined;
    return !failure;
  }

  return async () => {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, patienceMs, false)));
    return Promise.race([(asking ??= withoutContext(ask)), late]).finally(() => clearTimeout(timer));
  };
}
