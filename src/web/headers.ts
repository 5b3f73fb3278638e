import { validateHeaderName, validateHeaderValue } from 'node:http';

export type Headers = Readonly<Record<string, string | readonly string[]>>;

/** The headers with their names in lower case. Node would refuse a bad one only once the transaction has committed. */
export function checkedHeaders(headers: Headers = {}): Headers {
  const entries = Object.entries(headers).map(([name, value]) => {
    validateHeaderName(name);
    for (const each of [value].flat()) validateHeaderValue(name, each);
    return [name.toLowerCase(), value] as const;
  });
  return Object.fromEntries(entries);
}
