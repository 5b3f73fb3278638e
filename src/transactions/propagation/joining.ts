import { BeanwrightError } from '../../errors/beanwright-error.js';
import { levelOf } from '../options.js';
import type { TransactionBoundary } from '../state/transaction.js';

/** Refuses a call that would join a finished transaction, or one with another isolation level than it asks for. */
export function assertCanJoin(
  boundary: TransactionBoundary,
  name: string,
  { isolation }: { readonly isolation?: string },
): void {
  boundary.assertOpen(name);
  if (isolation === undefined) return;
  const actual = levelOf(boundary.transaction.options.isolation ?? 'read committed');
  if (levelOf(isolation) === actual) return;
  throw new BeanwrightError(
    'TX_ISOLATION_CONFLICT',
    `${name} needs the isolation level ${levelOf(isolation)}, but would join ${boundary.transaction.root.label}, which ` +
      `has ${actual}. Give both the same level, or make ${name} REQUIRES_NEW.`,
  );
}
