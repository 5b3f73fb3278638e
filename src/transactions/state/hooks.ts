export type Hook = () => unknown;

export interface AfterHook {
  readonly on: 'committed' | 'rolled back' | 'either';
  readonly run: Hook;
}

/**
 * The hooks to keep after a rollback to a savepoint. afterCommit hooks are dropped, and the others run however the
 * transaction ends, since their work is rolled back either way.
 */
export function hooksAfterRollback(hooks: readonly AfterHook[]): AfterHook[] {
  return hooks.filter(({ on }) => on !== 'committed').map(({ run }) => ({ on: 'either', run }));
}
