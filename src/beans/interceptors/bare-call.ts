import { ContextVariable } from '../../async/context-variable.js';
import { copyConflict } from '../../errors/copy-conflict.js';
import { nameOf } from '../keys/key.js';
import { isAsync } from '../metadata/member.js';
import { bindingsAt } from './intercepted-methods.js';
import type { Carried } from './method-site.js';
import { warnOfMissingNestModule } from './missing-nest-module.js';
import { openContainers } from './owners.js';

/** The method that runs without its interceptors, because several containers are open. Its name is cleared once logged. */
const undecided = new ContextVariable<{ name: string | undefined }>();

/** Runs a method that has found no container, unless one of its bindings cannot do without. */
export function runBare({ site, body }: Carried, target: unknown, args: unknown[]): unknown {
  const { bindings, type } = bindingsAt(site, target);
  const call = (): unknown => Reflect.apply(body, target, args);
  if (!bindings.some(({ carried }) => carried)) return call();
  const name = `${type ? `${nameOf(type)}.` : ''}${String(site.member.name)}`;
  // The container may be that of another version of the package, loaded before this one.
  const refusal = copyConflict() ?? bindings.map((each) => each.withoutContainer?.(name)).find(Boolean);
  if (refusal && isAsync(body)) return Promise.reject(refusal);
  if (refusal) throw refusal;
  if (openContainers.size > 1) return undecided.run({ name }, call);
  warnOfMissingNestModule(type, name);
  return call();
}

/** Logs, once for each such call, that the current call chain comes from a method that found no container. */
export function warnOfBareCall(log: { warn(fields: object, message: string): void }): void {
  const call = undecided.get();
  if (!call?.name) return;
  log.warn(
    { method: call.name },
    `${call.name} runs without its transaction, so each of its statements commits by itself: several containers are ` +
      'open, and none has built its object. Pass the object to container.manage(…), or call it inside container.run(…).',
  );
  call.name = undefined;
}
