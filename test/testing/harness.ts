import { testApp } from 'beanwright/testing';
import { onTestFinished, vi } from 'vitest';

/** A test application that is closed after the test. */
export async function boot(...args: Parameters<typeof testApp>) {
  const app = await testApp(...args);
  onTestFinished(() => app.close());
  return app;
}

/** Catches what the kit prints, and returns a function that gives the text so far. */
export function catchPrinted() {
  const spies = [vi.spyOn(console, 'error'), vi.spyOn(console, 'warn')].map((spy) => spy.mockImplementation(() => {}));
  onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));
  return () => spies.flatMap((spy) => spy.mock.calls.map(([text]) => String(text))).join('\n');
}

export function setEnv(name: string, value: string) {
  vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

/** What a boot that fails with one fault of this code looks like. */
export const fault = (code: string) => ({ code: 'BOOT_FAILED', faults: [{ code }] });
