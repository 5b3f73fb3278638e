import type { App } from '../../beans/app.js';
import type { Setting } from '../../beans/injection.js';
import { faultOf, type Fault } from '../../errors/boot-error.js';
import type { Environment } from '../../plan/environment.js';
import { environmentLayer, fileLayers, isPlainObject, objectLayer, type Layer } from './layers.js';
import { convertLike, type TextSetting } from './text-values.js';

/** The settings that a caller may put over those of the application. */
export type SettingOverrides = Pick<App, 'profiles' | 'config' | 'resources'>;

/** The settings and resources of one container, gathered from all their sources. */
export class Configuration implements Environment {
  readonly profiles: readonly string[];
  readonly resources: Readonly<Record<string, unknown>>;
  readonly faults: Fault[] = [];
  /** The one that wins comes first. */
  readonly #layers: readonly Layer[];

  constructor(app: App, overrides: SettingOverrides) {
    const files = fileLayers(app.configFiles, (error) => this.faults.push(faultOf(error, 'CONFIG_FILE_INVALID')));
    const outside = [environmentLayer, ...files.toReversed()];
    this.profiles = overrides.profiles ?? profilesIn(outside) ?? app.profiles ?? [];
    this.resources = { ...app.resources, ...overrides.resources };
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

  setting(key: string): Setting | TextSetting | undefined {
    return this.#at(key.split('.'));
  }

  resource(name: string): Setting | undefined {
    return Object.hasOwn(this.resources, name) ? { value: this.resources[name], source: 'resources' } : undefined;
  }

  #at(path: readonly string[]): Setting | TextSetting | undefined {
    const found = this.#layers.flatMap((layer) => {
      const setting = layer.at(path);
      return setting ? [{ ...setting, text: layer.text }] : [];
    });
    const [top] = found;
    const typed = found.find(({ text }) => !text);
    if (typed && isPlainObject(typed.value)) {
      // A group of settings: each member has its own winner.
      const names = new Set(
        found.toReversed().flatMap(({ value }) => (isPlainObject(value) ? Object.keys(value) : [])),
      );
      return {
        value: Object.fromEntries([...names].map((name) => [name, this.#at([...path, name])?.value])),
        source: typed.source,
      };
    }
    if (!top?.text) return top && { value: top.value, source: top.source };
    return convertLike(top.value as string, top.source, typed?.value);
  }
}

function profilesIn(layers: readonly Layer[]): string[] | undefined {
  const value = layers.map((layer) => layer.at(['beanwright', 'profiles'])).find(Boolean)?.value;
  if (Array.isArray(value)) return value.map(String);
  return typeof value === 'string' ? value.split(/[\s,]+/).filter(Boolean) : undefined;
}
