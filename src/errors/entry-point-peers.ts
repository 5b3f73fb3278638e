// An entry point that loads a peer on first use imports cleanly without it. This is how `beanwright check` learns of it.

const loads = new Set<() => unknown>();

/**
 * Says that whoever imports the calling entry point needs the peer that `load` loads. Nothing is loaded now. Call it in
 * the entry point's index.ts, which only applications import.
 */
export function needsPeer(load: () => unknown): void {
  loads.add(load);
}

/** For the entry points that have been imported so far. Each fails as its first use would. */
export function entryPointPeerLoads(): (() => unknown)[] {
  return [...loads];
}
