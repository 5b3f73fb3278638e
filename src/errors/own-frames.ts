/** The first `most` frames of a stack that are in the application's own code, and so say where to look. */
export function ownFrames(stack: string, most: number): string[] {
  return stack
    .split('\n')
    .filter((line) => /^\s+at .*:\d+:\d+\)?$/.test(line) && !/node_modules|\bnode:/.test(line))
    .slice(0, most);
}
