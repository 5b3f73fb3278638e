const leastDeletes = 64;

/**
 * A set that lives long, of things that do not. A plain `Set` would do, but V8 links each of its outgrown tables to the
 * next one. Once one of them is old, all later ones survive the minor collections, and so does whatever was in them.
 * Starting afresh now and then ends that chain.
 */
export class RunningSet<T> implements Iterable<T> {
  #members = new Set<T>();
  #deletes = 0;

  get size(): number {
    return this.#members.size;
  }

  has(member: T): boolean {
    return this.#members.has(member);
  }

  add(member: T): void {
    this.#members.add(member);
  }

  delete(member: T): boolean {
    if (!this.#members.delete(member)) return false;
    if (++this.#deletes > leastDeletes + this.#members.size) {
      this.#members = new Set(this.#members);
      this.#deletes = 0;
    }
    return true;
  }

  /** The members at the start, in the order in which they came, less those that have gone by their turn. */
  *[Symbol.iterator](): Iterator<T> {
    for (const member of Array.from(this.#members)) if (this.#members.has(member)) yield member;
  }
}
