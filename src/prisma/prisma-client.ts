import { createRequire } from 'node:module';
import { BeanwrightError, codeOf } from '../errors/beanwright-error.js';
import { aFunction, anObject, checkOptions, checkValue, aName } from '../errors/check-options.js';
import { peerMissing } from '../errors/peer-missing.js';
import type { DataSource } from '../postgres/data-source.js';
import { JoiningPool } from '../postgres/pg-compatibility/joining-pool.js';
import { batchByCaller, type BatchingClient } from './batches.js';

type AdapterOptions = NonNullable<ConstructorParameters<typeof import('@prisma/adapter-pg').PrismaPg>[1]>;

/** Those of `PrismaClient`, except that `adapter` has the options of `PrismaPg`, such as `schema`. */
interface PrismaOptions {
  readonly adapter?: Omit<AdapterOptions, 'disposeExternalPool'>;
  readonly [option: string]: unknown;
}

const adapterRules = {
  schema: aName,
  onPoolError: aFunction,
  onConnectionError: aFunction,
  userDefinedTypeParser: aFunction,
  statementNameGenerator: aFunction,
};

/**
 * Makes a Prisma client whose statements join the current transaction.
 *
 * @example
 * provide(PrismaClient, { inject: [DataSource], factory: (db) => prismaClient(PrismaClient, db) });
 */
export function prismaClient<Client extends object>(
  PrismaClient: new (options: never) => Client,
  dataSource: DataSource,
  options: PrismaOptions = {},
): Client {
  checkValue('the class given to prismaClient()', PrismaClient, aFunction);
  checkValue('the options of prismaClient()', options, anObject);
  const pool: unknown = (dataSource as Partial<DataSource> | undefined)?.asPool?.();
  if (!(pool instanceof JoiningPool)) throw invalid('its second argument must be the bean DataSource.');
  if (options.accelerateUrl !== undefined || 'connect' in Object(options.adapter))
    throw invalid(
      'it makes the adapter itself. Pass no accelerateUrl, and as `adapter` only options, such as { schema }.',
    );
  checkOptions('adapter in prismaClient()', options.adapter ?? {}, adapterRules);

  // Given to the constructor, the pool would be taken for an address by an adapter that has its own copy of `pg`.
  const adapter = Object.assign(new (loadAdapter().PrismaPg)({}, options.adapter), { externalPool: pool });
  const client = new PrismaClient({ ...options, adapter } as never) as Client & BatchingClient;
  batchByCaller(client, () => pool.callerKeys());
  if (client._engineConfig?.adapter !== adapter)
    throw invalid(`the constructor of ${PrismaClient.name} must pass its options on to that of PrismaClient.`);
  return client;
}

export function loadAdapter(): typeof import('@prisma/adapter-pg') {
  try {
    return createRequire(import.meta.url)('@prisma/adapter-pg') as typeof import('@prisma/adapter-pg');
  } catch (error) {
    throw codeOf(error) === 'MODULE_NOT_FOUND'
      ? peerMissing('beanwright/prisma', ['@prisma/adapter-pg@7'], error)
      : error;
  }
}

function invalid(problem: string): BeanwrightError {
  return new BeanwrightError('INVALID_OPTION', `prismaClient(): ${problem}`);
}
