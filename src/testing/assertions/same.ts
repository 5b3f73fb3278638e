import { deepStrictEqual } from 'node:assert';

/** Asserts deep equality, with Node's own diff under a heading. */
export function assertSame(heading: string, actual: unknown, expected: unknown): void {
  try {
    deepStrictEqual(actual, expected);
  } catch (thrown) {
    const error = thrown as Error;
    const [nodesHeading = ''] = error.message.split('\n');
    error.message = error.message.replace(nodesHeading, () => heading);
    error.stack = error.stack?.replace(nodesHeading, () => heading);
    throw error;
  }
}
