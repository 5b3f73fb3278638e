import { createRequire } from 'node:module';
import { hidePgVariables } from '../../embedded/pg-variables.js';
import { peerMissing } from '../../errors/peer-missing.js';
import type { Scope } from '../database/worker/scope.js';
import { beginFile } from '../database/worker/worker-database.js';
import { importIsolated } from './import-isolated.js';

/** The parts of Jest's types that are used here, so that these do not depend on one version of Jest. */
interface NodeEnvironment {
  readonly global: typeof globalThis;
  setup(): Promise<void>;
  teardown(): Promise<void>;
}

interface Block {
  readonly parent?: Block;
  readonly errors?: unknown[];
}

interface TestEvent {
  readonly name: string;
  readonly describeBlock?: Block;
  readonly test?: Block;
}

// `test_started` would leave out the skipped tests, but older versions of Jest do not send it.
const starts = new Set(['run_describe_start', 'test_start']);
const ends = new Set(['run_describe_finish', 'test_done', 'test_skip', 'test_todo']);

const NodeEnvironment: new (config: object, context: object) => NodeEnvironment = loadNodeEnvironment();

/**
 * Jest's Node environment with a test database: `testEnvironment: 'beanwright/jest-database'`. An environment lies
 * outside the sandbox of the tests, so it is loaded once in a worker, and neither mocks nor fake timers reach it.
 */
export default class DatabaseEnvironment extends NodeEnvironment {
  readonly #testFile: string;
  readonly #scopes = new Map<Block | undefined, Scope>();
  #restoreEnv = (): void => {};

  constructor(config: object, context: { readonly testPath: string }) {
    super(config, context);
    this.#testFile = context.testPath;
  }

  override async setup(): Promise<void> {
    await super.setup();
    const { env } = this.global.process;
    const [sandboxed, real] = [{ ...env }, { ...process.env }];
    this.#restoreEnv = () => {
      for (const name of Object.keys(process.env)) if (!(name in real)) delete process.env[name];
      Object.assign(process.env, real);
    };
    this.#scopes.set(undefined, await beginFile(this.#testFile, { env, load: importIsolated }));
    // The sandbox has a copy of the environment, and a program that a test starts inherits the real one.
    hidePgVariables();
    for (const [name, value] of Object.entries(env)) {
      if (value !== sandboxed[name] || name.startsWith('PG')) process.env[name] = value;
    }
  }

  async handleTestEvent({ name, describeBlock, test }: TestEvent): Promise<void> {
    const block = test ?? describeBlock;
    // The outermost block is the file itself.
    if (block?.parent === undefined) return;
    if (starts.has(name)) {
      const around = this.#scopes.get(block.parent) ?? (this.#scopes.get(undefined) as Scope);
      this.#scopes.set(block, await around.enter());
    } else if (ends.has(name)) {
      await this.#scopes.get(block)?.leave({ failed: Boolean(test?.errors?.length) });
    }
  }

  override async teardown(): Promise<void> {
    this.#restoreEnv();
    await this.#scopes.get(undefined)?.leave();
    await super.teardown();
  }
}

/** It comes with Jest, but a strict package manager shows it only to Jest's own files. */
function loadNodeEnvironment(): typeof NodeEnvironment {
  let failure: unknown;
  for (const from of [createRequire(import.meta.url).main?.filename ?? import.meta.url, import.meta.url]) {
    try {
      return (createRequire(from)('jest-environment-node') as { TestEnvironment: typeof NodeEnvironment })
        .TestEnvironment;
    } catch (error) {
      failure = error;
    }
  }
  // Importing an entry point never fails; using this one without Jest does.
  return function () {
    throw peerMissing('beanwright/jest-database', ['jest-environment-node'], failure);
  } as unknown as typeof NodeEnvironment;
}
