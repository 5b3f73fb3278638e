import type { Setting } from '../beans/decorators/injection.js';

/** Everything outside the definitions that a plan may depend on. */
export interface Environment {
  readonly profiles: readonly string[];
  setting(key: string): Setting | undefined;
  resource(name: string): Setting | undefined;
}

export function isActive(profile: string | readonly string[] | undefined, active: readonly string[]): boolean {
  if (profile === undefined) return true;
  return [profile]
    .flat()
    .some((name) => (name.startsWith('!') ? !active.includes(name.slice(1)) : active.includes(name)));
}
