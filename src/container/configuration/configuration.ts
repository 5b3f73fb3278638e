import type { App } from '../../beans/application/app.js';
import type { Setting } from '../../beans/decorators/injection.js';
import { faultOf, type Fault } from '../../errors/boot-error.js';
import type { Environment } from '../../plan/environment.js';
import { environmentLayer, fileLayers, objectLayer, type Layer } from './layers.js';
import { isPlainObject } from './plain-object.js';
import { convertLike, type ReadSetting } from './text-values.js';

/** The settings that a caller may put over those of the application. */
export type SettingOverrides = Pick<App, 'profiles' | 'config' | 'resources'>;

/** The settings and resources of one container, gathered from all their sources. */
export class Configuration implements Environment {
  readonly profiles: readonly string[];
  readonly resources: Readonly<Record<string, unknown>>;
  readonly faults: Fault[] = [];
  /** In order of precedence, the highest first. */
  readonly #layers: readonly Layer[];

  constructor(app: App, overrides: SettingOverrides) {
    const files = fileLayers(app.configFiles, (error) => this.faults.push(faultOf(error, 'CONFIG_FILE_INVALID')));
    const outside = [environmentLayer, ...files.toReversed()];
    this.profiles = overrides.profiles ?? profilesIn(outside) ?? app.profiles ?? [];
    const resources = Object.entries({ ...app.resources, ...overrides.resources });
    this.resources = Object.fromEntries(resources.filter(([, value]) => value !== undefined));
    const overlays = this.profiles.map((profile) =>
      objectLayer(app.profileConfig?.[profile] ?? {}, `the profile "${profile}"`),
    );
    this.#layers = [
      objectLayer(overrides.config ?? {}, 'the overrides'),
      ...outside,
      ...overlays.toReversed(),
      objectLayer(app.config ?? {}, 'defineApp()'),
    ];
  }

  setting(key: string): ReadSetting | undefined {
    return this.#at(key.split('.'));
  }

  resource(name: string): Setting | undefined {
    return Object.hasOwn(this.resources, name) ? { value: this.resources[name], source: 'resources' } : undefined;
  }

  #at(path: readonly string[]): ReadSetting | undefined {
    const found = this.#layers.flatMap((layer) => {
      const setting = layer.at(path);
      return setting ? [{ ...setting, isText: layer.text && typeof setting.value === 'string' }] : [];
    });
    const [top] = found;
    const typed = found.find(({ isText }) => !isText);
    if (isPlainObject(typed?.value)) return this.#group(path, found);
    if (!top?.isText) return top && { value: top.value, source: top.source };
    return convertLike(top.value as string, top.source, typed?.value);
  }

  /** Merges an object setting: each member comes from the first layer that has it. */
  #group(path: readonly string[], found: readonly Setting[]): ReadSetting {
    const names = found.toReversed().flatMap(({ value }) => (isPlainObject(value) ? Object.keys(value) : []));
    const members = [...new Set(names)].map((name) => ({ name, setting: this.#at([...path, name]) }));
    const value = Object.fromEntries(members.map(({ name, setting }) => [name, setting?.value]));
    for (const { setting } of members)
      if (setting?.expected) return { value, source: setting.source, expected: setting.expected };
    const sources = members.flatMap(({ setting }) => setting?.source.split(' and ') ?? []);
    return { value, source: [...new Set(sources)].join(' and ') || (found[0] as Setting).source };
  }
}

function profilesIn(layers: readonly Layer[]): string[] | undefined {
  const value = layers.map((layer) => layer.at(['beanwright', 'profiles'])).find(Boolean)?.value;
  if (Array.isArray(value)) return value.map(String);
  return typeof value === 'string' ? value.split(/[\s,]+/).filter(Boolean) : undefined;
}
