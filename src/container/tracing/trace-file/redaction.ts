import { withoutPasswords } from '../../../errors/passwords.js';
import type { Span } from '../tracer.js';

const longestText = 4000;
const mostRemembered = 200;

/** SQLSTATEs whose message quotes the data: data exceptions, and syntax errors. */
const quotesData = /^(?:22...|42601)$/;

/**
 * Makes text fit for a trace. The values of a failed statement come back in the database's error, and from there in
 * the messages of whatever wraps it, so they are remembered and taken out of all later text.
 */
export class Redaction {
  readonly #replacements = new Map<string, string>();

  learnFromStatement({ name, details: { text, values } }: Span): void {
    if (typeof text === 'string') this.#remember(text, name);
    // This is how Drizzle words it.
    if (Array.isArray(values) && values.length > 0) this.#remember(`params: ${values.join()}`, 'params: ?');
  }

  /** Not every error of the database belongs to a statement: a deferred constraint fails at the commit. */
  learnFromError(error: unknown): void {
    const { severity, message, detail, code } = (error ?? {}) as Record<string, unknown>;
    if (severity === undefined || typeof code !== 'string' || typeof message !== 'string') return;
    if (quotesData.test(code)) this.#remember(message, message.replace(/".*"/s, '"?"'));
    if (typeof detail === 'string') this.#remember(detail, '(left out)');
  }

  apply(text: string): string {
    let safe = text;
    for (const [secret, replacement] of this.#replacements) safe = safe.replaceAll(secret, () => replacement);
    safe = withoutPasswords(safe);
    return safe.length > longestText ? `${safe.slice(0, longestText)}…` : safe;
  }

  #remember(secret: string, replacement: string): void {
    if (secret === replacement || secret === '') return;
    this.#replacements.delete(secret);
    this.#replacements.set(secret, replacement);
    const [oldest] = this.#replacements.keys();
    if (this.#replacements.size > mostRemembered) this.#replacements.delete(oldest as string);
  }
}
