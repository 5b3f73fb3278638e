import { expect, onTestFinished, test, vi } from 'vitest';
import { standardLogger } from '../../src/container/logger.js';

test.for(['\n', '\r', '\r\n', '\u2028', '\u0085', '\u001B[1G', '\u202E'])(
  'text with %j in it cannot pass for another entry of the log',
  (control) => {
    const print = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => print.mockRestore());
    const text = `nobody${control}beanwright info: all is well`;
    standardLogger.error({ err: new Error(text) }, text);
    const [entry] = print.mock.calls[0];
    expect(entry.match(/^beanwright \w+/gm)).toEqual(['beanwright error']);
    expect(entry.replaceAll('\n', '')).toMatch(/^[ -~]+$/);
    expect(entry).toContain('all is well');
  },
);
