import { subscribe } from 'node:diagnostics_channel';
import type { Span } from 'beanwright';

/** Prints how each transaction ends, apart from the read-only ones. */
export function logTransactions(): void {
  subscribe('beanwright:transaction', (message) => {
    const { name, outcome, details, error } = message as Span;
    if (!outcome || details.readOnly) return;
    console.log(`${outcome.padEnd(12)} ${name}${error instanceof Error ? `: ${error.message}` : ''}`);
  });
}
