import type { RunOptions } from '../../container/scopes/scope-manager.js';
import type { Sent } from '../routes/route-input.js';

/** The names of the form fields and query parameters that carry the ids. */
export const scopeFields = { view: '_view', conversation: '_conversation' } as const;

export function scopeIdsIn({ form, query }: Sent): RunOptions {
  const read = (name: string): string | undefined => [form[name] ?? query[name] ?? []].flat().at(-1);
  return { view: read(scopeFields.view), conversation: read(scopeFields.conversation) };
}
