import { ContextVariable } from '../container/context-variable.js';

const window = new ContextVariable<{ open: boolean }>();

/**
 * Until `fn` settles, entities that it loads can still load their relations after their transaction has committed. Such
 * loads are read-only, and nothing is ever flushed.
 */
export async function withContextsKeptOpen<R>(fn: () => R): Promise<Awaited<R>> {
  const state = { open: true };
  try {
    return await window.run(state, fn);
  } finally {
    state.open = false;
  }
}

export function currentWindow(): { readonly open: boolean } | undefined {
  return window.get();
}
