// Stands in for src/async/real-timers.ts in a test that has to pass the library's own time with `vi.useFakeTimers()`:
// vi.mock('../../src/async/real-timers.js', () => import('../async/fakeable-timers.js'));
export const setTimeout = (run: () => void, ...rest) => globalThis.setTimeout(run, ...rest);
export const clearTimeout = (timer) => globalThis.clearTimeout(timer);
export const setInterval = (run: () => void, ...rest) => globalThis.setInterval(run, ...rest);
export const clearInterval = (timer) => globalThis.clearInterval(timer);
export const setImmediate = (run: () => void, ...rest) => globalThis.setImmediate(run, ...rest);
export const nextTick = (run: () => void, ...rest) => process.nextTick(run, ...rest);
export const now = () => performance.now();
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
