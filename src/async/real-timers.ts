import { performance } from 'node:perf_hooks';
import timers from 'node:timers';

// Fake timers replace the globals, and some replace the exports of `node:timers` too. These are taken on import, so a
// test that advances its clock fires none of the library's deadlines, and one that stops its clock hangs nothing.
export const { setTimeout, clearTimeout, setInterval, clearInterval, setImmediate } = timers;
// Not from `node:process`, whose import opens the standard streams.
export const nextTick: typeof process.nextTick = process.nextTick.bind(process);

/** Milliseconds on a clock that never goes back, as `performance.now()` gives them. */
export const now: () => number = performance.now.bind(performance);

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
