import { ClonedDatabase } from './cloned-database.js';
import { dropAbandoned } from './server/abandoned-databases.js';
import { Catalog } from './server/catalog.js';
import type { ServerAddress } from './server/server-address.js';
import { obtainTemplate } from './server/template.js';
import type { Recipe } from './setup-step.js';

const mostFreeDatabases = 16;

interface Template {
  readonly name: Promise<string>;
  /** Databases of this worker that were copied from it or are about to be. */
  clones: number;
}

export interface CachedDatabase {
  readonly database: ClonedDatabase;
  readonly key: string;
  readonly slot: string;
}

/** The templates and databases that this worker holds on one server. */
export class DatabaseCache {
  readonly server: ServerAddress;
  readonly #catalog: Catalog;
  readonly #templates = new Map<string, Template>();
  /** Clean and not leased, the longest unused first. */
  readonly #free: CachedDatabase[] = [];
  #swept: Promise<void> | undefined;

  constructor(server: ServerAddress) {
    this.server = server;
    this.#catalog = new Catalog(server.url);
  }

  async take(recipe: Recipe, slot: string): Promise<CachedDatabase> {
    const { key } = recipe;
    const index = this.#free.findLastIndex((item) => item.key === key && item.slot === slot);
    const [free] = index < 0 ? [] : this.#free.splice(index, 1);
    if (free) return free;

    const template = this.#templates.get(key) ?? { name: obtainTemplate(this.#catalog, recipe), clones: 0 };
    this.#templates.set(key, template);
    template.clones++;
    try {
      const name = await template.name;
      await (this.#swept ??= this.#sweep());
      return { key, slot, database: await ClonedDatabase.obtain(this.#catalog, name, slot) };
    } catch (error) {
      await this.#forgetClone(key);
      throw error;
    }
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
