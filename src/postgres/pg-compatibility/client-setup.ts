import pg from 'pg';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { sessionTimeouts } from '../driver/connection-options.js';
import { extended, type Statement } from '../driver/statement.js';
import { noSettings, type Settings } from '../settings/settings.js';
import { sessionEffectsOf } from '../sql/session-effects.js';
import { sessionSettingNamesIn, sessionSettingsIn } from '../sql/set-statements.js';

/** The options of `pg` that are run-time parameters of the server. */
const settingOptions = ['application_name', ...sessionTimeouts] as const;

type Changes = ReadonlyMap<string, string | undefined>;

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
  /** The settings among its options, to which RESET goes back. */
  #atLogin: ReadonlyMap<string, string>;

  /** `usualTypes` are the data source's type parsers. */
  constructor(config: pg.PoolConfig, usualTypes: pg.CustomTypesConfig | undefined) {
    const { types, query_timeout, binary } = config as pg.ClientConfig & { binary?: boolean };
    if (config.onConnect ?? config.verify) {
      throw new BeanwrightError(
        'INVALID_OPTION',
        'asDriver() opens no connections, so it cannot run onConnect or verify. Give them to dataSource(), in `connection`.',
      );
    }
    this.types = new pg.TypeOverrides(types ?? usualTypes);
    Object.assign(
      this.#defaults,
      types && { types: this.types },
      query_timeout && { query_timeout },
      binary && { binary },
    );
    const named = settingOptions.filter((name) => config[name]).map((name) => [name, String(config[name])] as const);
    this.#atLogin = new Map([...settingsOnCommandLine(config.options ?? ''), ...named]);
    this.#give(this.#atLogin);
  }

  /** A copy, for one client of a pool to change. */
  copy(): ClientSetup {
    const copy = new ClientSetup({}, this.types);
    copy.#defaults = this.#defaults;
    copy.#atLogin = this.#atLogin;
    return copy;
  }

  setTypeParser(...args: unknown[]): void {
    (this.types.setTypeParser as (...args: unknown[]) => void)(...args);
    this.#defaults = { ...this.#defaults, types: this.types };
  }

  /** Takes over what a statement would set, if it is known, and says whether it was. */
  remember(changes: Changes | undefined): boolean {
    if (!changes) return false;
    const given = new Map(changes.has('all') ? this.#atLogin : Object.entries(this.#given));
    for (const [name, value = this.#atLogin.get(name)] of changes) {
      if (value === undefined) given.delete(name);
      else given.set(name, value);
    }
    this.#give(given);
    return true;
  }

  /** The set-up for a client that sends `statement` to its session. It must not override what that statement sets. */
  changedBy({ text, values }: Statement): ClientSetup {
    if (!this.#defaults.clientSettings || !sessionEffectsOf(text).changesSettings) return this;
    const changed = this.copy();
    const resets = [...(sessionSettingsIn(text) ?? [])].filter(([, value]) => value === undefined);
    const names = sessionSettingNamesIn(text, values).filter((name) => name in this.#given);
    changed.#give(new Map(Object.entries(this.#given).filter(([name]) => !names.includes(name))));
    changed.remember(new Map(resets));
    return names.length + resets.length > 0 ? changed : this;
  }

  applyTo(statement: Statement, more?: Partial<Statement>): Statement {
    return extended(this.#defaults, statement, more);
  }

  get customTypes(): pg.CustomTypesConfig | undefined {
    return this.#defaults.types;
  }

  get #given(): Settings {
    return this.#defaults.clientSettings?.given ?? noSettings;
  }

  #give(settings: ReadonlyMap<string, string>): void {
    if (settings.size === 0 && !this.#defaults.clientSettings) return;
    this.#defaults = { ...this.#defaults, clientSettings: { given: Object.fromEntries(settings) } };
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
