import pg from 'pg';
import { setConfig, type ClientSettings, type Settings } from '../settings/settings.js';

const valueOf = (name: string): string => `coalesce(current_setting(${pg.escapeLiteral(name)}, true), '')`;

/** Where the server keeps the transaction's own value while a client's is in force. */
const outerSlot = (index: number): string => `beanwright.outer_${index}`;

/** Where it keeps a client's value meanwhile, behind "=" so that an empty one differs from none. */
const clientSlot = (client: number, index: number): string => `beanwright.client_${client}_${index}`;

/**
 * Keeps apart the settings of the clients that share one transaction. The values that are not in force are kept in
 * further settings on the server, so a switch needs no round trip, and a rollback to a savepoint undoes them too.
 */
export class SettingsSwitch {
  readonly #fixed: Settings;
  readonly #numbers = new Map<ClientSettings, number>();
  #client: ClientSettings | undefined = undefined;
  #names: readonly string[] = [];

  /** `fixed` are the settings of the call chain, which no client's set-up overrides. */
  constructor(fixed: Settings) {
    this.#fixed = fixed;
  }

  /** The statement, if one is needed, that puts the settings of `client` in force, or else the transaction's own. */
  to(client: ClientSettings | undefined): string[] {
    const given = Object.keys(client?.given ?? {}).filter((name) => !(name in this.#fixed));
    const names = [...new Set([...given, ...(client?.changed ?? [])])];
    if (client === this.#client && names.length === this.#names.length) return [];
    const calls = [...this.#leave(), ...(client ? this.#enter(client, names, given.length) : [])];
    this.#client = client;
    this.#names = names;
    return calls.length === 0 ? [] : [`select ${calls.join(', ')}`];
  }

  /** Each savepoint is made with the transaction's own settings in force, so a rollback to one brings those back. */
  rolledBack(): void {
    this.#client = undefined;
    this.#names = [];
  }

  #leave(): string[] {
    const client = this.#client;
    const restoring = this.#names.map((name, index) => setConfig(name, valueOf(outerSlot(index)))).reverse();
    if (!client?.changed?.size || client.ended) return restoring;
    const number = this.#numbers.get(client) ?? this.#numbers.size;
    this.#numbers.set(client, number);
    const keeping = this.#names.map((name, index) => setConfig(clientSlot(number, index), `'=' || ${valueOf(name)}`));
    return [...keeping, ...restoring];
  }

  #enter(client: ClientSettings, names: readonly string[], givenCount: number): string[] {
    const number = this.#numbers.get(client);
    return names.flatMap((name, index) => {
      const saving = setConfig(outerSlot(index), valueOf(name));
      const initial = index < givenCount ? pg.escapeLiteral(client.given[name] as string) : valueOf(name);
      if (number === undefined) return index < givenCount ? [saving, setConfig(name, initial)] : saving;
      const kept = `substr(nullif(${valueOf(clientSlot(number, index))}, ''), 2)`;
      return [saving, setConfig(name, `coalesce(${kept}, ${initial})`)];
    });
  }
}
