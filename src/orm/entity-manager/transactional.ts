import type { EntityManager, TransactionOptions as MikroOptions } from '@mikro-orm/postgresql';
import { ContextVariable } from '../../async/context-variable.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { checkTransactionOptions, type TransactionOptions } from '../../transactions/options.js';
import type { Transaction } from '../../transactions/state/transaction.js';
import type { EntityContext } from '../contexts/entity-context.js';
import { applySettings, settingsOf, type ManagerSettings } from '../contexts/manager-settings.js';
import { asSettings } from '../sql/context-settings.js';
import { KyselyStandIn } from '../sql/kysely-stand-in.js';
import type { UnitResources } from '../units/unit-resources.js';
import type { ContextSource } from './context-source.js';
import { keepingEntities } from './kept-entities.js';

const what = 'em.transactional()';

/** Set inside a call with `ignoreNestedTransactions`. */
const nestingIgnored = new ContextVariable<true>();

/**
 * `em.transactional()` under the container's rules. As in MikroORM, the default inside a transaction is a savepoint,
 * and the options and whatever `work` sets on the manager last until it returns.
 */
export async function runTransactional(
  unit: UnitResources,
  source: ContextSource,
  given: MikroOptions,
  work: () => unknown,
): Promise<unknown> {
  const { manager } = unit.executor;
  const { propagation = 'nested', isolationLevel: isolation, readOnly, signal } = given;
  const options = { propagation: propagation.toUpperCase(), isolation, readOnly } as TransactionOptions;
  checkTransactionOptions(what, options);
  refuseForeignTransaction(given);
  if (given.sessionContext) {
    const { executor } = unit;
    const settings = asSettings(given.sessionContext);
    const run = (): Promise<unknown> => runTransactional(unit, source, { ...given, sessionContext: undefined }, work);
    const suspends = options.propagation === 'REQUIRES_NEW' || options.propagation === 'NOT_SUPPORTED';
    return suspends
      ? executor.settings.run(executor.settings.extendedBy(settings), run)
      : executor.withSettings(settings, run);
  }
  const outer = manager.boundary;
  if (outer && (nestingIgnored.get() ?? unit.root.config.get('disableTransactions'))) return work();
  signal?.throwIfAborted();

  const body = async (): Promise<unknown> => {
    const { boundary } = manager;
    if (boundary && boundary === outer) return work();
    const scoped = given.ignoreNestedTransactions ? (): unknown => nestingIgnored.run(true, work) : work;
    if (boundary?.outer) return inSavepoint(unit, source, boundary.transaction, given, scoped);
    if (!changesSettings(given)) return scoped();
    const em = boundary ? source.find(what).em : unit.settingsForCall();
    const before = settingsOf(em);
    applySettings(em, withOptions(before, given));
    // An extended context goes on to other transactions.
    boundary?.transaction.completions.push(() => applySettings(em, before));
    return scoped();
  };
  // In a savepoint the signal only fails statements, as in MikroORM, where the container's would end the transaction.
  const begins = !outer || options.propagation === 'REQUIRES_NEW';
  const caller = manager.calls.get()?.name;
  try {
    return await manager.execute(
      {
        name: `em.transactional${caller ? ` in ${caller}` : ''}`,
        options: begins ? { ...options, signal } : options,
        async: true,
      },
      body,
    );
  } catch (error) {
    throw signal?.aborted && error instanceof BeanwrightError && error.cause === signal.reason ? signal.reason : error;
  }
}

/** A savepoint shares the context of its transaction, so its settings have to be put back. */
async function inSavepoint(
  unit: UnitResources,
  source: ContextSource,
  transaction: Transaction,
  given: MikroOptions,
  work: () => unknown,
): Promise<unknown> {
  const before = settingsOf(source.nearest());
  if (changesSettings(given)) applySettings(source.find(what).em, withOptions(before, given));
  const attached = (): EntityContext | undefined => transaction.attached<EntityContext>(unit);
  try {
    const context = given.clear ? source.find(what) : attached();
    const result = await (context ? keepingEntities(context, given.clear ?? false, work) : work());
    const em: EntityManager | undefined = attached()?.em;
    // The flush at the end of the savepoint would come after these are put back.
    if (em && (changesSettings(given) || em.schema !== before.schema)) await em.flush();
    return result;
  } finally {
    const context = attached();
    if (context) applySettings(context.em, before);
  }
}

function changesSettings({ flushMode, loggerContext, signal, inflightQueryAbortStrategy }: MikroOptions): boolean {
  return (flushMode ?? loggerContext ?? signal ?? inflightQueryAbortStrategy) !== undefined;
}

function withOptions(settings: ManagerSettings, given: MikroOptions): ManagerSettings {
  return {
    ...settings,
    flushMode: given.flushMode ?? settings.flushMode,
    loggerContext: { ...settings.loggerContext, ...given.loggerContext },
    signal: given.signal ?? settings.signal,
    inflightQueryAbortStrategy: given.inflightQueryAbortStrategy ?? settings.inflightQueryAbortStrategy,
  };
}

function refuseForeignTransaction({ ctx }: MikroOptions): void {
  if (ctx === undefined || ctx instanceof KyselyStandIn) return;
  throw new BeanwrightError(
    'TX_MANAGED',
    `${what} cannot run in the transaction given as "ctx", as the container decides that. Use the manager that began it.`,
  );
}
