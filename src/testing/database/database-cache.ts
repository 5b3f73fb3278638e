import { ClonedDatabase } from './cloned-database.js';
import { dropAbandoned } from './server/abandoned-databases.js';
import { Catalog } from './server/catalog.js';
import type { ServerAddress } from './server/server-address.js';
import { obtainTemplate } from './server/template.js';
import type { Recipe } from './setup-step.js';

const mostFreeDatabases = 16;
const mostReplacedTemplates = 4;

interface Template {
  readonly name: Promise<string>;
  /** Databases of this worker that were copied from it or are about to be. */
  clones: number;
}

export interface CachedDatabase {
  readonly database: ClonedDatabase;
  readonly key: string;
  readonly lineage: string;
  readonly slot: string;
}

/** The templates and databases that this worker holds on one server. */
export class DatabaseCache {
  readonly server: ServerAddress;
  readonly #catalog: Catalog;
  readonly #templates = new Map<string, Template>();
  /** Clean and not leased, the longest unused first. */
  readonly #free: CachedDatabase[] = [];
  /** The keys of templates whose database went to another, and that are held in case they are asked for again. */
  readonly #replaced: string[] = [];
  #swept: Promise<void> | undefined;

  constructor(server: ServerAddress) {
    this.server = server;
    this.#catalog = new Catalog(server.url);
  }

  async take(recipe: Recipe, slot: string): Promise<CachedDatabase> {
    const free = this.#takeFree((item) => item.key === recipe.key && item.slot === slot);
    if (free) return free;
    // A set-up file that is evaluated again makes new functions. An application that stays loaded keeps the old URL.
    const earlier = this.#templates.has(recipe.key)
      ? undefined
      : this.#takeFree((item) => item.lineage === recipe.lineage && item.slot === slot);
    if (earlier)
      return this.rebuild(earlier, recipe).catch((error: unknown) =>
        this.discard(earlier).then(() => Promise.reject(error)),
      );
    return this.#fromTemplate(recipe, slot, (template) => ClonedDatabase.obtain(this.#catalog, template, slot));
  }

  /** Gives a database the result of another recipe, at the same URL. */
  async rebuild({ database, key, slot }: CachedDatabase, recipe: Recipe): Promise<CachedDatabase> {
    const rebuilt = await this.#fromTemplate(recipe, slot, (template) =>
      database.switchTo(template).then(() => database),
    );
    if (this.#replaced.push(key) > mostReplacedTemplates) {
      await this.#forgetClone(this.#replaced.shift() as string);
      await this.#sweep();
    }
    return rebuilt;
  }

  /** Takes back a database that has been reset. */
  async putBack(item: CachedDatabase): Promise<void> {
    this.#free.push(item);
    const surplus = this.#free.length > mostFreeDatabases ? this.#free.shift() : undefined;
    if (surplus === undefined) return;
    await this.discard(surplus);
    await this.#sweep();
  }

  async discard({ database, key }: CachedDatabase): Promise<void> {
    await database.close();
    await this.#forgetClone(key);
  }

  async close(): Promise<void> {
    await Promise.all(this.#free.splice(0).map(({ database }) => database.close()));
    await Promise.allSettled([this.#catalog.close(), this.server.leave()]);
  }

  #takeFree(fits: (item: CachedDatabase) => boolean): CachedDatabase | undefined {
    const index = this.#free.findLastIndex(fits);
    return index < 0 ? undefined : this.#free.splice(index, 1)[0];
  }

  async #fromTemplate(
    recipe: Recipe,
    slot: string,
    clone: (template: string) => Promise<ClonedDatabase>,
  ): Promise<CachedDatabase> {
    const { key, lineage } = recipe;
    const template = this.#templates.get(key) ?? { name: obtainTemplate(this.#catalog, recipe), clones: 0 };
    this.#templates.set(key, template);
    template.clones++;
    try {
      const name = await template.name;
      await (this.#swept ??= this.#sweep());
      return { key, lineage, slot, database: await clone(name) };
    } catch (error) {
      await this.#forgetClone(key);
      throw error;
    }
  }

  async #forgetClone(key: string): Promise<void> {
    const template = this.#templates.get(key);
    if (template === undefined || --template.clones > 0) return;
    this.#templates.delete(key);
    await template.name.then((name) => this.#catalog.claims.release(name)).catch(() => {});
  }

  #sweep(): Promise<void> {
    return dropAbandoned(this.#catalog).catch(() => {});
  }
}
