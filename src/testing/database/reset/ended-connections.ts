import { EventEmitter } from 'node:events';

const replaced = new Map<string, number>();
let restore: (() => void) | undefined;

/**
 * Runs `work`, which ends the connections to a database. `pg` reports the loss of an idle connection as an `error`
 * event, and that kills a process which has no listener for it, as with `drizzle(url)`. Meanwhile such events are
 * therefore dropped; a pool connects again when it is next used.
 */
export async function whileEndingConnections<T>(database: string, work: () => Promise<T>): Promise<T> {
  replaced.set(database, (replaced.get(database) ?? 0) + 1);
  restore ??= interceptErrors();
  try {
    return await work();
  } finally {
    const remaining = (replaced.get(database) ?? 1) - 1;
    if (remaining > 0) replaced.set(database, remaining);
    else replaced.delete(database);
    if (replaced.size === 0) {
      restore?.();
      restore = undefined;
    }
  }
}

/** The application's `pg` may be another copy than the kit's, and is under Jest. Only their base class is shared. */
function interceptErrors(): () => void {
  const prototype = EventEmitter.prototype as { emit: (this: EventEmitter, ...args: unknown[]) => boolean };
  const { emit } = prototype;
  prototype.emit = function (...args) {
    if (args[0] === 'error' && this.listenerCount('error') === 0) {
      // A pool passes on the client whose error it is.
      const { database } = Object(args[2] ?? this) as { database?: string };
      if (database !== undefined && replaced.has(database)) return false;
    }
    return emit.apply(this, args);
  };
  return () => void (prototype.emit = emit);
}
