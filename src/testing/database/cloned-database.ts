import type pg from 'pg';
import { sayOnce } from './notices.js';
import { whileEndingConnections } from './reset/ended-connections.js';
import { Resetter, type Obstacle } from './reset/resetter.js';
import { WarmPool } from './reset/warm-pool.js';
import type { Catalog } from './server/catalog.js';
import { isFromThisRun, type Purpose } from './server/marker.js';

/** A state to return to: the template with some changes, or else a copy of the whole database. */
export interface Snapshot {
  readonly changes?: string | null;
  readonly copy?: string;
}

/** A copy of a template that this worker has to itself. Its URL and pool last through every reset. */
export class ClonedDatabase {
  readonly url: string;
  readonly #catalog: Catalog;
  readonly #name: string;
  readonly #pool: WarmPool;
  readonly #resetter: Resetter;
  #purpose: Purpose;
  /** The database that it was last copied from. */
  #origin: string;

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
    this.#origin = purpose.source;
    this.#pool = new WarmPool(this.url);
    this.#resetter = new Resetter(this.url);
  }

  get pool(): pg.Pool {
    return this.#pool.pool;
  }

  /** Sets how the pool parses values. Undefined stands for the parsers of `pg`. */
  parseWith(types: pg.CustomTypesConfig | undefined): void {
    this.#pool.types = types;
  }

  /** Returns to the state of the template, or to a snapshot. */
  async reset({ changes, copy }: Snapshot = {}): Promise<void> {
    const template = this.#purpose.source;
    if (copy !== undefined || this.#origin !== template) await this.#copyAgain(copy ?? template);
    else {
      const restoring = whileEndingConnections(this.#name, () => this.#resetter.restore());
      const [, obstacle] = await Promise.all([this.#pool.clean(), restoring]);
      if (obstacle) {
        explainCopy(obstacle);
        await this.#copyAgain(template);
      }
    }
    if (changes) await this.#resetter.redo(changes);
  }

  /** Becomes a copy of another template, at the same URL. */
  switchTo(template: string): Promise<void> {
    this.#purpose = { ...this.#purpose, source: template };
    return this.reset();
  }

  /** The caller hands it to `forget` afterwards. */
  async snapshot(): Promise<Snapshot> {
    const found = this.#origin === this.#purpose.source ? await this.#resetter.changes() : undefined;
    if (found && 'changes' in found) return found;
    if (found) explainCopy(found);
    return { copy: await this.#copyAs('worker-template') };
  }

  async forget({ copy }: Snapshot): Promise<void> {
    if (copy === undefined) return;
    await this.#catalog.drop(copy);
    await this.#catalog.claims.release(copy);
  }

  /** Closes the pooled connections that a test did not give back. */
  reclaimConnections(): void {
    this.#pool.reclaim();
  }

  /** Sets the database aside as it is, so that no worker takes it over. */
  keep(): Promise<void> {
    return this.#catalog.mark(this.#name, { ...this.#purpose, role: 'kept' });
  }

  /** Sets a copy aside, for a database whose URL has to stay in use. Returns the URL of the copy. */
  async keepCopy(): Promise<string> {
    return this.#catalog.urlOf(await this.#copyAs('kept'));
  }

  /** Closes the connections and releases the claim. It never rejects: if the connection is lost, so is the claim. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#pool.end(), this.#resetter.disconnect()]);
    await this.#catalog.claims.release(this.#name).catch(() => {});
  }

  async #copyAgain(source: string): Promise<void> {
    await this.#disconnected(() => this.#catalog.recreate(this.#name, source, this.#purpose));
    this.#origin = source;
    // A snapshot's copy keeps its log, which tells a worker that takes the database over not to trust it.
    if (source === this.#purpose.source) await this.#resetter.begin();
  }

  #copyAs(role: Purpose['role']): Promise<string> {
    return this.#disconnected(async () => {
      await this.#catalog.endConnections(this.#name);
      return this.#catalog.create(this.#name, { role, source: this.#name });
    });
  }

  async #disconnected<T>(work: () => Promise<T>): Promise<T> {
    await Promise.all([this.#pool.empty(), this.#resetter.disconnect()]);
    return whileEndingConnections(this.#name, work);
  }
}

function explainCopy({ reason }: Obstacle): void {
  sayOnce(
    `A test database is copied again to reset it, because ${reason}\n  That is slower than undoing the rows that a ` +
      'test wrote, and it ends all connections. What every test needs can go in the set-up.',
    // Names that are made up at run time differ in their digits.
    reason.replaceAll(/[\da-f_-]*\d[\da-f_-]*/gi, '').replace(/, in: .*/s, ''),
  );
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
