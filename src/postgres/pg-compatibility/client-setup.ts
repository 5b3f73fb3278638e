import pg from 'pg';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { Statement } from '../driver/statement.js';
import { noSettings, type ClientSettings, type Settings } from '../settings/settings.js';
import { sessionSettingsIn } from '../sql/set-statements.js';

/** The options of `pg` that are run-time parameters of the server. */
const settingOptions = [
  'application_name',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
] as const;

/** One `-c name=value` or `--name=value` of the option `options`. */
const commandLineSetting = /\s*(?:-c\s*|--)([\w.-]+)=((?:\\.|[^\s\\])*)\s*/gy;

/**
 * What a library has set its connections up with: options, type parsers and SET statements. It has no connections of
 * its own here, so these go with each of its statements.
 */
export class ClientSetup {
  readonly types: pg.TypeOverrides;
  /** What is added to each statement. */
  #defaults: Partial<Statement> = {};

  constructor(config: pg.ClientConfig = {}) {
    const { types, query_timeout, binary } = config as pg.ClientConfig & { binary?: boolean };
    this.types = new pg.TypeOverrides(types);
    Object.assign(
      this.#defaults,
      types && { types: this.types },
      query_timeout && { query_timeout },
      binary && { binary },
    );
    const named = settingOptions.filter((name) => config[name]).map((name) => [name, String(config[name])] as const);
    this.#set([...settingsOnCommandLine(config.options ?? ''), ...named]);
  }

  /** A copy, for a client that changes its type parsers. */
  copy(): ClientSetup {
    const copy = new ClientSetup({ types: this.types });
    copy.#defaults = { ...this.#defaults, ...copy.#defaults };
    return copy;
  }

  setTypeParser(...args: unknown[]): void {
    (this.types.setTypeParser as (...args: unknown[]) => void)(...args);
    this.#defaults = { ...this.#defaults, types: this.types };
  }

  /** Takes over a text that is nothing but SET statements, and says whether it was one. */
  remember(text: string): boolean {
    const settings = sessionSettingsIn(text);
    if (settings) this.#set([...settings]);
    return settings !== undefined;
  }

  applyTo(statement: Statement): Statement {
    return { ...this.#defaults, ...statement };
  }

  get customTypes(): pg.CustomTypesConfig | undefined {
    return this.#defaults.types;
  }

  #set(changes: readonly (readonly [string, string | undefined])[]): void {
    if (changes.length === 0) return;
    const all = new Map([...Object.entries(this.#defaults.clientSettings?.given ?? noSettings), ...changes]);
    const given = Object.fromEntries([...all].filter(([, value]) => value !== undefined)) as Settings;
    this.#defaults = { ...this.#defaults, clientSettings: { given } satisfies ClientSettings };
  }
}

function settingsOnCommandLine(options: string): [string, string][] {
  const matches = [...options.matchAll(commandLineSetting)];
  if (matches.map(([all]) => all).join('').length < options.trimEnd().length) {
    throw new BeanwrightError(
      'INVALID_OPTION',
      'the option "options" given to asDriver() must be a list of -c name=value. Give anything else to dataSource().',
    );
  }
  return matches.map(([, name = '', value = '']) => [
    name.toLowerCase().replaceAll('-', '_'),
    value.replaceAll(/\\(.)/g, '$1'),
  ]);
}
