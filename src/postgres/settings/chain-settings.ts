import { CarriedVariable } from '../../async/context-variable.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { anObject, checkValue, type Rule } from '../../errors/check-options.js';
import { noSettings, type Settings } from './settings.js';

const aSettingName: Rule = {
  expected: 'one such as role, search_path or app.tenant. The modes of a transaction are options of @Transactional',
  accepts: (name) =>
    /^(?!transaction_(?!timeout)|session_authorization$)[a-z_]\w*(?:\.[a-z_]\w*)*$/i.test(name as string),
};
const aSettingValue: Rule = {
  expected: 'a string with no NUL character, a finite number or a boolean',
  accepts: (value) =>
    typeof value === 'string'
      ? !value.includes('\0')
      : Number.isFinite(value) || typeof value === 'boolean' || typeof value === 'bigint',
};

/** The settings that `DataSource.withSettings` has given to each call chain. */
export class ChainSettings extends CarriedVariable<Settings> {
  get current(): Settings {
    return this.get() ?? noSettings;
  }

  /** The current settings, with `given` added. */
  extendedBy(given: object): Settings {
    checkValue('the settings given to withSettings()', given, aPlainObject);
    const all = new Map(Object.entries(this.current));
    for (const [name, value] of Object.entries(given)) {
      checkValue(`the name "${name}" given to withSettings()`, name, aSettingName);
      checkValue(`the setting "${name}" given to withSettings()`, value, aSettingValue);
      all.set(name.toLowerCase(), String(value));
    }
    return all.size === 0
      ? noSettings
      : Object.freeze(Object.fromEntries([...all].sort(([a], [b]) => (a < b ? -1 : 1))));
  }
}

/** A `Map`, or a promise that was not awaited, would pass for no settings at all. */
const aPlainObject: Rule = {
  expected: "a plain object, such as { 'app.tenant': id }",
  accepts: (value) => anObject.accepts(value) && Object.prototype.toString.call(value) === '[object Object]',
};

/** `label` names a transaction that has the settings `held`. The values are left out, as they may be secret. */
export function settingsConflict(label: string, held: Settings, wanted: Settings): BeanwrightError {
  const names = Object.keys({ ...held, ...wanted }).filter((name) => held[name] !== wanted[name]);
  return new BeanwrightError(
    'TX_SETTINGS_CONFLICT',
    `${label} began with another value of ${names.join(' and ')}, and a transaction keeps its settings. ` +
      'Call withSettings() before it begins, or from a NOT_SUPPORTED call.',
  );
}
