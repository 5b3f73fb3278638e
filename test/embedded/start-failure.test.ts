import { expect, test } from 'vitest';
import { programFailure } from '../../src/embedded/start-failure.js';

test.for([
  ['initdb: could not look up effective user ID 12345: user does not exist', 'listed in /etc/passwd'],
  ['initdb: error while loading shared libraries: libz.so.1: cannot open', 'The library libz.so.1 is missing'],
  ['initdb: error: out of memory', 'Remove the cause that it names'],
])('"%s" is quoted with its fix', ([output, fix]) => {
  const { code, message } = programFailure('initdb', output);
  expect(code).toBe('SERVER_START_FAILED');
  expect(message).toContain(output);
  expect(message).toContain(fix);
});
