import { EventEmitter } from 'node:events';
import { setImmediate } from '../../../async/real-timers.js';

const ending = new Map<string, number>();
let restore: (() => void) | undefined;

/**
 * Runs `work`, which may end connections to a database. `pg` reports the loss of a connection as an `error`
 * event, and that kills a process which has no listener for it, as with `drizzle(url)`. Meanwhile such events are
 * therefore dropped; a pool connects again when it is next used.
 */
export async function whileEndingConnections<T>(database: string, work: () => Promise<T>): Promise<T> {
  ending.set(database, (ending.get(database) ?? 0) + 1);
  restore ??= interceptErrors();
  try {
    return await work();
  } finally {
    // What the ended connections received in this turn of the event loop is still to be read.
    await new Promise((resolve) => setImmediate(resolve));
    const remaining = (ending.get(database) ?? 1) - 1;
    if (remaining > 0) ending.set(database, remaining);
    else ending.delete(database);
    if (ending.size === 0) {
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
      if (database !== undefined && ending.has(database)) {
        // A client reports the loss again when its socket closes, which may be later.
        if (args[2] === undefined) this.on('error', () => {});
        return false;
      }
    }
    return emit.apply(this, args);
  };
  return () => void (prototype.emit = emit);
}
