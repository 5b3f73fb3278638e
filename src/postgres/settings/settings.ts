import pg from 'pg';

/** Run-time parameters of the server by their names, in lower case and in order. It is plain JSON. */
export type Settings = Readonly<Record<string, string>>;

export const noSettings: Settings = Object.freeze({});

/**
 * The settings of one client of `asPool()` or `asDriver()`. They hold for its statements and no others, though it
 * shares its connections.
 */
export interface ClientSettings {
  /** What it was set up with. */
  readonly given: Settings;
  /** What it has changed with SET LOCAL in a transaction of its own that has joined the container's. */
  readonly changed?: Set<string>;
  /** Whether that transaction has ended. */
  ended?: boolean;
}

export function sameSettings(one: Settings, other: Settings): boolean {
  return one === other || JSON.stringify(one) === JSON.stringify(other);
}

/** An expression that sets `name` to the SQL expression `value`. */
export function setConfig(name: string, value: string, local = true): string {
  return `set_config(${pg.escapeLiteral(name)}, ${value}, ${local})`;
}

/** The statement, if one is needed, that applies settings until the transaction ends, or else for the session. */
export function applying(settings: Settings, local = true): string[] {
  if (settings === noSettings) return [];
  // The role comes last, as it may lack the right to make the other settings.
  const entries = Object.entries(settings).sort(([a], [b]) => Number(a === 'role') - Number(b === 'role'));
  const calls = entries.map(([name, value]) => setConfig(name, pg.escapeLiteral(value), local));
  return calls.length === 0 ? [] : [`select ${calls.join(', ')}`];
}
