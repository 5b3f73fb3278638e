// Stands in for src/async/real-timers.ts in a test that has to pass the library's own time with `vi.useFakeTimers()`:
// vi.mock('../../src/async/real-timers.js', () => import('../async/fakeable-timers.js'));
export const setTimeout = (...args) => globalThis.setTimeout(...args);
export const clearTimeout = (timer) => globalThis.clearTimeout(timer);
export const setInterval = (...args) => globalThis.setInterval(...args);
export const clearInterval = (timer) => globalThis.clearInterval(timer);
export const setImmediate = (...args) => globalThis.setImmediate(...args);
export const now = () => performance.now();
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
