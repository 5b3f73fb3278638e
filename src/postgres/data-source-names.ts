import type { CustomTypesConfig } from 'pg';
import type { InjectionSite } from '../beans/decorators/injection.js';
import { Definition } from '../beans/definitions/definition.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Rule } from '../errors/check-options.js';
import { quoted } from '../errors/wording.js';
import { DataSource } from './data-source.js';

/** The name under which an unnamed data source or unit is known. */
export const unnamed = 'default';

export const aPartName: Rule = {
  expected: `made of letters, digits, "_" and "-", and not "${unnamed}"`,
  accepts: (value) => typeof value === 'string' && /^[\w-]{1,63}$/.test(value) && value !== unnamed,
};

const names = new WeakMap<Definition, string>();
const parsers = new WeakMap<Definition, CustomTypesConfig | undefined>();

export function nameDataSource(definition: Definition, name: string, types?: CustomTypesConfig): void {
  names.set(definition, name);
  parsers.set(definition, types);
}

/** The `connection.types` of a data source, which the test kit keeps when it replaces the connections. */
export function typeParsersOf(definition: Definition): CustomTypesConfig | undefined {
  return parsers.get(definition);
}

/** The name of the data source, if `definition` is the `DataSource` bean of one. */
export function dataSourceNameOf(definition: Definition): string | undefined {
  return names.get(definition);
}

/** The name of the data source that `subject` uses, given the one it asks for, if any. */
export function dataSourceFor(subject: string, wanted: string | undefined, site: Pick<InjectionSite, 'beans'>): string {
  const listed = site.beans(DataSource).filter((definition) => names.has(definition));
  const nameOf = (definition: Definition): string => names.get(definition) as string;
  const chosen =
    wanted === undefined ? defaultAmong(listed) : listed.filter((definition) => nameOf(definition) === wanted);
  if (chosen.length === 1) return nameOf(chosen[0] as Definition);
  if (listed.length === 0)
    throw new BeanwrightError('BEAN_MISSING', `${subject} has no data source\nAdd dataSource({ url }) to \`beans\`.`);
  throw new BeanwrightError(
    chosen.length === 0 ? 'BEAN_MISSING' : 'BEAN_AMBIGUOUS',
    `${subject} ${wanted === undefined ? 'does not say which data source it uses' : `asks for the data source "${wanted}"`}\n` +
      `Set its \`dataSource\` to one of ${quoted(listed.map(nameOf))}.`,
  );
}

/** The data sources or units that a plain key could mean. */
export function defaultAmong(listed: readonly Definition[]): readonly Definition[] {
  const preferred = listed.filter(({ parts }) => !parts.fallback);
  return preferred.length > 0 ? preferred : listed;
}

export function describeDataSource(name: string): string {
  return name === unnamed ? 'the data source' : `the data source "${name}"`;
}

/** Named ones also answer to the plain key, but give way to the unnamed one or the one marked default. */
export function namedBeanOptions(
  name: string,
  isDefault: boolean | undefined,
): { qualifiers: string[]; fallback: boolean } {
  return name === unnamed
    ? { qualifiers: [], fallback: false }
    : { qualifiers: [name, 'default'], fallback: !isDefault };
}

/** The qualifier of the internal beans of one data source or unit. It keeps them from being injected by default. */
export function internalQualifier(name: string): string {
  return `of ${name}`;
}
