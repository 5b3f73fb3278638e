export type Hook = () => unknown;

export interface AfterHook {
  readonly on: 'committed' | 'rolled back' | 'either';
  readonly run: Hook;
}

/** What is left of the hooks of work that was rolled back. That stays so, whatever becomes of the transaction. */
export function undone(hooks: readonly AfterHook[]): AfterHook[] {
  return hooks.filter(({ on }) => on !== 'committed').map(({ run }) => ({ on: 'either', run }));
}
