import { asBoolean } from '../container/configuration/text-values.js';

export function shouldKeepDatabase(): boolean {
  return asBoolean(process.env.BEANWRIGHT_KEEP_DATABASE ?? '') ?? false;
}

/** Prints what a failed test did, and where its database can still be looked at. */
export function reportFailure(tree: string, keptUrls: readonly string[]): void {
  console.error(
    [`Trace of the failed test:\n${tree}`, ...keptUrls.map((url) => `Its database is kept at ${printable(url)}`)].join(
      '\n',
    ),
  );
}

/** The kit's own password is made up for one run, and there is no other way to learn it. A user's is never printed. */
function printable(url: string): string {
  return process.env.BEANWRIGHT_TEST_SERVER
    ? url.replace(/^([^/]*\/\/[^:@/]*):[^/]*@/, '$1@').replace(/([?&])password=[^&]*&?/, '$1')
    : url;
}
