// Node pipes, tees and reads a web stream without calling any of its public methods. The one place that every way of
// consuming it passes is the controller, which keeps the functions that the stream was made with.

type Members = Record<string | symbol, unknown>;

const kinds = new Set<unknown>(['ReadableStream', 'WritableStream', 'TransformStream']);

/** The names under which `algorithmsOf` has the stream's own code. */
export const algorithmNames = ['pullAlgorithm', 'writeAlgorithm', 'closeAlgorithm'];

export function isWebStream(value: object): boolean {
  return kinds.has((value as Members)[Symbol.toStringTag]);
}

/** The object that holds the code of a stream. That of a TransformStream runs when its writable side is written to. */
export function algorithmsOf(stream: object): object | undefined {
  return stateOf(stateOf((stream as Members).writable ?? stream)?.controller);
}

function stateOf(holder: unknown): Members | undefined {
  const key = Object.getOwnPropertySymbols(holder ?? {}).find(({ description }) => description === 'kState');
  return key && ((holder as Members)[key] as Members);
}
