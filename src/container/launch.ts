import { withoutContext } from '../async/context-variable.js';
import { runSteps } from '../async/steps.js';
import { appRules, type App, type Beans } from '../beans/application/app.js';
import type { Definition } from '../beans/definitions/definition.js';
import { queryOf } from '../beans/keys/dependency.js';
import type { Key } from '../beans/keys/key.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import { BootError, faultOf, type Fault } from '../errors/boot-error.js';
import { aList, checkOptions, checkValue } from '../errors/check-options.js';
import { copyConflict } from '../errors/copy-conflict.js';
import { pathFrom } from '../plan/fault-path.js';
import type { Plan } from '../plan/plan.js';
import type { PlanOptions } from '../plan/planner.js';
import { ambiguous } from '../plan/resolution-faults.js';
import { Configuration, type SettingOverrides } from './configuration/configuration.js';
import { Bus, Running } from './container-beans.js';
import type { Container } from './container.js';
import { Injector } from './creation/injector.js';
import { Startup } from './events/events.js';
import { Logger } from './logger.js';
import { planFor } from './plan-cache.js';
import { startTraceFile } from './tracing/trace-file/hooks.js';

/** What `createContainer` can change about an application. */
export interface Overrides extends SettingOverrides {
  /** Beans and definitions that take the place of those with the same key. */
  readonly override?: readonly Beans[];
}

export const overrideRules = {
  override: aList,
  profiles: appRules.profiles,
  config: appRules.config,
  resources: appRules.resources,
};

/** An application that has been validated, and not yet started. */
export interface Checked {
  readonly plan: Plan;
  readonly configuration: Configuration;
  /** The warnings of the plan are among them. */
  readonly faults: readonly Fault[];
}

/** Reads the configuration, plans the application and collects the faults of both. It builds no bean. */
export function check(builtIn: readonly Definition[], app: App, options: SettingOverrides & PlanOptions): Checked {
  checkOptions('the application', app, appRules);
  checkValue('the option "beans" of the application', app.beans, aList);
  const configuration = new Configuration(app, options);
  const plan = planFor(builtIn, app, configuration, options);
  const faults = [...copyFaults(), ...configuration.faults, ...plan.faults, ...loggerFaults(plan), ...plan.warnings];
  return { plan, configuration, faults };
}

function copyFaults(): Fault[] {
  const conflict = copyConflict();
  return conflict ? [faultOf(conflict, conflict.code)] : [];
}

/** The container uses the logger without injecting it, so the plan does not check that there is just one. */
function loggerFaults({ registry }: Plan): Fault[] {
  const query = queryOf(Logger);
  const loggers = registry.index.choose(query);
  return loggers.length > 1 ? [faultOf(ambiguous(query, loggers), 'BEAN_AMBIGUOUS', ['the container'])] : [];
}

/**
 * Builds the beans and fires `Startup`. If that fails, what was built is destroyed again. `prepare` gets the injector
 * before any bean is built.
 */
export async function launch(
  { plan, configuration, faults }: Checked,
  prepare?: (injector: Injector) => void,
): Promise<Container> {
  if (faults.some((fault) => !plan.warnings.includes(fault))) throw new BootError(faults);
  const injector = new Injector(plan, configuration.resources);
  const get = <T>(key: Key<T>): T => injector.get(queryOf(key), { lifetime: injector.root }) as T;
  const tracing = startTraceFile(injector, configuration);
  if (tracing) await tracing;
  prepare?.(injector);
  const container = get(Running);
  let stage = 'start';
  injector.ambient.open();
  try {
    await withoutContext(() => injector.ambient.around(() => runSteps(injector.start())));
    for (const { code, message } of plan.warnings) injector.log.warn({ code }, message.replace('\n', '. '));
    stage = 'observe Startup';
    if (get(Bus).isObserved(new Startup()))
      await withoutContext(() => container.run(() => get(Bus).fire(new Startup())));
    return container;
  } catch (error) {
    const fault = startFault(injector, stage, error);
    await container.abandon(stage !== 'start');
    throw new BootError([fault], { cause: error });
  }
}

function startFault({ instances: { failure } }: Injector, stage: string, error: unknown): Fault {
  const bean = failure?.error === error ? failure?.bean : undefined;
  const fault = faultOf(error, 'BEAN_FAILED', pathFrom(bean?.neededBy));
  // The library's own beans say who they are in their errors.
  if (error instanceof BeanwrightError && bean?.definition.parts.auxiliary) return fault;
  return { ...fault, message: `${(bean?.host ?? bean)?.name ?? 'an observer'} failed to ${stage}: ${fault.message}` };
}
