import type pg from 'pg';
import { Resetter } from './reset/resetter.js';
import { WarmPool } from './reset/warm-pool.js';
import type { Catalog } from './server/catalog.js';
import { isFromThisRun, type Purpose } from './server/marker.js';

/** A copy of a template that this worker has to itself. Its URL and pool last through every reset. */
export class ClonedDatabase {
  readonly url: string;
  readonly #catalog: Catalog;
  readonly #name: string;
  readonly #purpose: Purpose;
  readonly #pool: WarmPool;
  readonly #resetter: Resetter;

  /** Takes over a clone that an earlier worker of this run left, since resetting is far quicker than copying. */
  static async obtain(catalog: Catalog, template: string, slot: string): Promise<ClonedDatabase> {
    const purpose = { role: 'clone', source: template, slot } as const;
    const spare = await claimSpare(catalog, purpose);
    const database = new ClonedDatabase(catalog, spare ?? (await catalog.create(template, purpose)), purpose);
    try {
      await (spare === undefined ? database.#resetter.begin() : database.reset());
      return database;
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  private constructor(catalog: Catalog, name: string, purpose: Purpose) {
    this.url = catalog.urlOf(name);
    this.#catalog = catalog;
    this.#name = name;
    this.#purpose = purpose;
    this.#pool = new WarmPool(this.url);
    this.#resetter = new Resetter(this.url);
  }

  get pool(): pg.Pool {
    return this.#pool.pool;
  }

  async reset(): Promise<void> {
    const [, isRestored] = await Promise.all([this.#pool.clean(), this.#resetter.restore()]);
    if (isRestored) return;
    await Promise.all([this.#pool.empty(), this.#resetter.disconnect()]);
    await this.#catalog.recreate(this.#name, this.#purpose.source, this.#purpose);
    await this.#resetter.begin();
  }

  /** Closes the pooled connections that a test did not give back. */
  reclaimConnections(): void {
    this.#pool.reclaim();
  }

  /** Sets the database aside as it is, so that no worker takes it over. */
  keep(): Promise<void> {
    return this.#catalog.mark(this.#name, { ...this.#purpose, role: 'kept' });
  }

  /** Closes the connections and releases the claim. It never rejects: if the connection is lost, so is the claim. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#pool.end(), this.#resetter.disconnect()]);
    await this.#catalog.claims.release(this.#name).catch(() => {});
  }
}

async function claimSpare(catalog: Catalog, { role, source, slot }: Purpose): Promise<string | undefined> {
  for (const { name, marker, inUse } of await catalog.list()) {
    const fits = marker.role === role && marker.source === source && marker.slot === slot && isFromThisRun(marker);
    if (!fits || inUse || !(await catalog.claims.tryClaim(name))) continue;
    // Another worker may have used it and set it aside since it was listed.
    if ((await catalog.list()).some((latest) => latest.name === name && latest.marker.role === role)) return name;
    await catalog.claims.release(name);
  }
  return undefined;
}
