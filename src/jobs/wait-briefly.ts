import { clearTimeout, setTimeout } from '../async/real-timers.js';

/** Waits for a step of the shutdown, which a silent network must not hold up. */
export async function waitBriefly(step: Promise<unknown>, limitMs = 2000): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const limit = new Promise((resolve) => (timer = setTimeout(resolve, limitMs)));
  await Promise.race([step, limit]).finally(() => clearTimeout(timer));
}
