import { ContextVariable } from '../../../async/context-variable.js';
import type { Environment } from '../../../plan/environment.js';
import { asBoolean } from '../../configuration/text-values.js';
import type { Recording, Traced } from './recording.js';

const defaultFolder = '.beanwright/trace';
const runName = new ContextVariable<string>();
const recordings = new WeakMap<object, Recording>();

/**
 * Starts writing a container's spans to a file, if the setting `beanwright.trace` asks for it. Otherwise it loads
 * nothing and returns `undefined`. It has to be done before any bean is built.
 */
export function startTraceFile(container: Traced, settings: Environment): Promise<void> | undefined {
  const where = settings.setting('beanwright.trace')?.value;
  if (switchOf(where) === false) return undefined;
  const options = {
    folder: typeof where === 'string' && !switchOf(where) ? where : defaultFolder,
    values: switchOf(settings.setting('beanwright.traceValues')?.value) === true,
    name: runName.get(),
  };
  return import('./recording.js').then(({ Recording }) => {
    recordings.set(container.tracer, new Recording(container, options));
  });
}

/** Ends the recording of a container that has closed. */
export function stopTraceFile(tracer: object): void {
  recordings.get(tracer)?.stop();
}

/** Gives the containers that `fn` starts a name in the trace file: that of their test. */
export function traceAs<R>(name: string, fn: () => R): R {
  return runName.run(name, fn);
}

/** Marks a container's test as failed in the trace file. The container may have closed. */
export function traceFailure(tracer: object): void {
  recordings.get(tracer)?.markFailed();
}

/** Undefined for text that is neither yes nor no, such as the name of a folder. */
function switchOf(value: unknown): boolean | undefined {
  return typeof value === 'string' && value !== '' ? asBoolean(value) : Boolean(value);
}
