import { aList, aName, anObject, aPath, checkOptions, listOf, type Rule } from '../../errors/check-options.js';
import type { Definition } from '../definitions/definition.js';
import type { Class } from '../keys/key.js';

/** A class, a definition, a list of these, or a module namespace, whose exported beans count. */
export type Beans = Class | Definition | readonly Beans[] | { readonly [exported: string]: unknown };

/** Settings by key. `{ mail: { host } }` and `{ 'mail.host': … }` mean the same. */
export type Settings = Readonly<Record<string, unknown>>;

/** An application, as plain data. Nothing is built until `createContainer`. */
export interface App {
  readonly beans: readonly Beans[];
  /** The active profiles, unless `BEANWRIGHT_PROFILES` or an override names others. */
  readonly profiles?: readonly string[];
  readonly config?: Settings;
  /** Settings that apply over `config` while a profile is active, by profile. */
  readonly profileConfig?: Readonly<Record<string, Settings>>;
  /** `.env` and JSON files, the last one winning. The default is `.env` in the working directory, if it is there. */
  readonly configFiles?: readonly (string | URL)[];
  /** What `@Resource` and `lookup` find, by name: a plain value, or the key of a bean. */
  readonly resources?: Readonly<Record<string, unknown>>;
}

export const appRules: Readonly<Record<keyof App, Rule>> = {
  beans: aList,
  profiles: listOf(aName),
  config: anObject,
  profileConfig: anObject,
  configFiles: listOf(aPath),
  resources: anObject,
};

/**
 * Describes an application. The result is frozen, which lets its plan be reused.
 *
 * @example
 * export default defineApp({ beans: [OrderService, dataSource({ url: 'embedded' })] });
 */
export function defineApp(app: App): App {
  checkOptions('defineApp()', app, appRules);
  return Object.freeze({ ...app, beans: frozen(app.beans ?? []) });
}

function frozen(beans: readonly Beans[]): readonly Beans[] {
  return Object.freeze(beans.map((entry) => (Array.isArray(entry) ? frozen(entry) : entry)));
}
