import type { Span } from '../tracer.js';

const longestText = 4000;
const mostRemembered = 200;

const passwordInUrl = /(\b[a-z][\w+.-]{0,30}:\/\/[^\s:/@]*:)[^\s/]+@/gi;
const passwordInText = /(password["']?\s*[:=]?\s*e?)'(?:[^'\\]|\\.|'')*'/gi;

/** SQLSTATEs whose message quotes the data: data exceptions, and syntax errors. */
const quotesData = /^(?:22...|42601)$/;

export function withoutPasswords(text: string): string {
  return text.replaceAll(passwordInUrl, '$1…@').replaceAll(passwordInText, "$1'…'");
}

/**
 * Makes text fit for a trace. The values of a failed statement come back in the database's error, and from there in
 * the messages of whatever wraps it, so they are remembered and taken out of all later text.
 */
export class Redaction {
  readonly #replacements = new Map<string, string>();

  learnFrom({ name, details, error }: Span): void {
    const { message, detail, code } = (error ?? {}) as Record<string, unknown>;
    if (typeof details.text === 'string') this.#remember(details.text, name);
    // This is how Drizzle words it.
    if (Array.isArray(details.values) && details.values.length > 0) {
      this.#remember(`params: ${details.values.join()}`, 'params: ?');
    }
    if (typeof detail === 'string') this.#remember(detail, '(left out)');
    if (typeof message === 'string' && typeof code === 'string' && quotesData.test(code)) {
      this.#remember(message, message.replace(/".*"/s, '"?"'));
    }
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
