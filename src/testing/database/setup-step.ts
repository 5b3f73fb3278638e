import { createHash, randomUUID } from 'node:crypto';

/** One part of building a test database. */
export interface SetupStep {
  /** Content that fully determines the step's result. Without it the result is never shared between workers or runs. */
  readonly fingerprint: string | undefined;
  /** Lets a step with no fingerprint be reused within the worker. The default is `run` itself. */
  readonly identity?: object;
  /** The result depends on when the step runs, so it is shared within a run but not kept for the next. */
  readonly readsClock?: boolean;
  /** It is SQL that brings tables of its own. */
  readonly createsTables?: boolean;
  /** It is the output of `pg_dump` with the schema in it, which expects none of its tables to exist. */
  readonly isFullDump?: boolean;
  run(url: string): Promise<void>;
}

/** A list of steps, with how far their result may be shared and the key under which it is. */
export interface Recipe {
  readonly steps: readonly SetupStep[];
  readonly sharing: 'worker' | 'run' | 'cache';
  readonly key: string;
}

/** A step that runs a user's function. Nothing tells what that depends on, so it has no fingerprint. */
export function functionStep(build: (url: string) => Promise<unknown>): SetupStep {
  return {
    fingerprint: undefined,
    identity: build,
    async run(url) {
      await build(url);
    },
  };
}

const identities = new WeakMap<object, string>();

export function recipeOf(steps: readonly SetupStep[]): Recipe {
  const key = digest(...steps.map((step) => step.fingerprint ?? nameOf(step)));
  if (steps.some((step) => step.fingerprint === undefined)) return { steps, key, sharing: 'worker' };
  return { steps, key, sharing: steps.some((step) => step.readsClock) ? 'run' : 'cache' };
}

/** A hash in which the boundaries between the parts count. */
export function digest(...parts: readonly string[]): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest('hex').slice(0, 32);
}

function nameOf(step: { readonly identity?: object; readonly run: object }): string {
  const identity = step.identity ?? step.run;
  const name = identities.get(identity) ?? randomUUID();
  identities.set(identity, name);
  return name;
}
