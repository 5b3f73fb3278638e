import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Events } from 'beanwright';
import { expect, onTestFinished, test, vi } from 'vitest';
import { traceAs } from '../../../src/container/tracing/trace-file/hooks.js';
import { boot } from '../boot.js';

vi.mock('node:fs', async (original) => ({ ...(await original()), writeFileSync: vi.fn() }));

const megabyte = 2 ** 20;

/** Traces into a real file, but counts the bytes in place of writing them. */
function countedTrace() {
  const folder = mkdtempSync(join(tmpdir(), 'beanwright-trace-cap-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const trace = {
    bytes: 0,
    /** The name of a run is written in full, so it sets the size of the first record. */
    start: (name) => traceAs(name, () => boot([], { config: { 'beanwright.trace': folder } })),
  };
  vi.mocked(writeFileSync).mockImplementation((_file, data) => void (trace.bytes += Buffer.byteLength(data)));
  onTestFinished(() => void vi.mocked(writeFileSync).mockReset());
  return trace;
}

test('a trace ends at 64 MB, counted in bytes over all its runs; that is logged once, and the application runs', async () => {
  const trace = countedTrace();
  const megabyteOfText = 'é'.repeat(megabyte / 2);
  const below = await trace.start(megabyteOfText.repeat(63));
  const before = trace.bytes;
  await below.get(Events).fire(new Date());
  expect(trace.bytes).toBeGreaterThan(before);

  const crossing = await trace.start(megabyteOfText);
  const full = trace.bytes;
  expect(Math.floor(full / megabyte)).toBe(64);

  await crossing.get(Events).fire(new Date());
  await below.get(Events).fire(new Date());
  const later = await trace.start('later');
  await later.get(Events).fire(new Date());

  expect(trace.bytes).toBe(full);
  expect([below.logged, later.logged]).toEqual([[], []]);
  expect(crossing.logged).toMatchObject([
    { level: 'warn', message: expect.stringMatching(/^the trace .*\.trace\.jsonl ends here: it has reached 64 MB$/) },
  ]);
});
