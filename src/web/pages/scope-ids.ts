import type { FastifyRequest } from 'fastify';
import type { RunOptions } from '../../container/scopes/scope-manager.js';
import type { Fields } from '../input/field-tree.js';

/** The names of the form fields, JSON properties and query parameters that carry the ids. */
export const scopeFields = { view: '_view', conversation: '_conversation' } as const;

/** Their values are percent-encoded, as the application may choose any text as the id of a conversation. */
export const scopeHeaders = { view: 'x-view', conversation: 'x-conversation' } as const;

/** An id that is no text is still passed on, so that the answer is "page expired" and not a fresh view. */
export function scopeIdsIn({ headers }: FastifyRequest, json: unknown, ...sources: readonly Fields[]): RunOptions {
  const read = (scope: keyof typeof scopeFields): string | undefined => {
    const name = scopeFields[scope];
    const header = headers[scopeHeaders[scope]];
    const id: unknown =
      Reflect.get(Object(json) as object, name) ??
      sources
        .find((fields) => fields.has(name))
        ?.get(name)
        ?.at(-1) ??
      (header && new URLSearchParams(`id=${String(header)}`).get('id'));
    return id === undefined || typeof id === 'string' ? id : '';
  };
  return { view: read('view'), conversation: read('conversation') };
}
