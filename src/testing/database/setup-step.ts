import { createHash, randomUUID } from 'node:crypto';
import type { Build } from './build.js';

/** One part of building a test database. */
export interface SetupStep {
  /** Content that fully determines the step's result. Without it the result is never shared between workers or runs. */
  readonly fingerprint: string | undefined;
  /** Lets a step with no fingerprint be reused within the worker. The default is `run` itself. */
  readonly identity?: object;
  /** The source text of the user's function that it runs, or the user's command. */
  readonly source?: string;
  /** It is SQL that brings tables of its own. */
  readonly createsTables?: boolean;
  /** It is the output of `pg_dump` with the schema in it, which expects none of its tables to exist. */
  readonly isFullDump?: boolean;
  run(url: string, build: Build): Promise<void>;
}

/** A list of steps, with the key under which their result is found again. */
export interface Recipe {
  readonly steps: readonly SetupStep[];
  readonly key: string;
  /** The same for recipes whose functions have the same text, as when a set-up file is evaluated again. */
  readonly lineage: string;
}

/** What a set-up may leave unsaid, because it follows from where the set-up is written. */
export interface Project {
  /** Where relative paths start, and commands run. */
  readonly folder: string;
  /** The environment variables that lead a program to a database. */
  variables(url: string): Record<string, string>;
}

const identities = new WeakMap<object, string>();

export function recipeOf(steps: readonly SetupStep[]): Recipe {
  return {
    steps,
    key: digest(...steps.map((step) => step.fingerprint ?? nameOf(step))),
    lineage: digest(...steps.map((step) => step.fingerprint ?? step.source ?? nameOf(step))),
  };
}

/** A hash in which the boundaries between the parts count. */
export function digest(...parts: readonly (string | Uint8Array)[]): string {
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
