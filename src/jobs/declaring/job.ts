import type { StandardSchemaV1 } from '@standard-schema/spec';
import { aSchema, aWholeNumber, checkOptions, checkValue, type Rule } from '../../errors/check-options.js';
import { beginRules, type Isolation } from '../../transactions/options.js';

/** How the attempts of a job, a schedule or a durable observer are run. */
export interface RunOptions {
  /** How many more attempts follow a first one that fails. The default is 5. */
  readonly retries?: number;
  /** The pause before the first retry. It doubles each time, up to an hour or this value. The default is 1000. */
  readonly backoffMs?: number;
  /** An attempt that takes longer is rolled back, and has failed. The default is 5 minutes. */
  readonly timeoutMs?: number;
  /** The most that one process runs at once. By default, only the limit of `jobs()` applies. */
  readonly concurrency?: number;
  /** That of the handler's transaction. The default is the database's. */
  readonly isolation?: Isolation;
}

declare const payloads: unique symbol;

const day = 86_400_000;

export const runRules: Readonly<Record<keyof RunOptions, Rule>> = {
  retries: aWholeNumber(0),
  backoffMs: aWholeNumber(0),
  timeoutMs: {
    expected: `a whole number from 1 to ${day}`,
    accepts: (value) => aWholeNumber(1).accepts(value) && (value as number) <= day,
  },
  concurrency: aWholeNumber(1),
  isolation: beginRules.isolation,
};

export const aJobName: Rule = {
  expected: 'up to 200 letters, digits, "_", "-", "." and "/", and not start with "schedule/" or "event/"',
  accepts: (value) => typeof value === 'string' && /^(?!schedule\/|event\/)[\w./-]{1,200}$/.test(value),
};

/** A kind of job. `enqueue` takes an `Input`, and the handler gets a `Payload`; only a schema makes the two differ. */
export class Job<Input = unknown, Payload = Input> {
  declare readonly [payloads]: (input: Input) => Payload;
  readonly name: string;
  /** @internal */ readonly options: Required<Omit<RunOptions, 'isolation'>> & Pick<RunOptions, 'isolation'>;
  /** @internal */ readonly schema: StandardSchemaV1 | undefined;

  /** @internal */
  constructor(name: string, options: RunOptions, schema?: StandardSchemaV1) {
    const { retries = 5, backoffMs = 1000, timeoutMs = 300_000, concurrency = Infinity, isolation } = options;
    this.name = name;
    this.options = { retries, backoffMs, timeoutMs, concurrency, isolation };
    this.schema = schema;
  }
}

export type AnyJob = Job<never, unknown>;

export const aJob: Rule = {
  expected: 'the result of defineJob() (if it is undefined, look for a circular import)',
  accepts: (value) => value instanceof Job,
};

/**
 * A container makes the queues of these when it starts. One made during a repeatable-read transaction would not be in
 * that transaction's snapshot.
 */
export const definedNames = new Set<string>();

/**
 * Defines a kind of job. Its name is stored with each one, so keep it once it is in use.
 *
 * @example
 * export const SendReceipt = defineJob<{ orderId: number }>('send-receipt', { retries: 5, timeoutMs: 30_000 });
 * export const Resize = defineJob('resize', { schema: z.object({ url: z.url() }) });
 */
export function defineJob<Input = void, Payload = Input>(
  name: string,
  options: RunOptions & { readonly schema?: StandardSchemaV1<Input, Payload> } = {},
): Job<Input, Payload> {
  checkValue('the name given to defineJob()', name, aJobName);
  checkOptions(`defineJob('${name}')`, options, { ...runRules, schema: aSchema });
  definedNames.add(name);
  return new Job(name, options, options.schema);
}
