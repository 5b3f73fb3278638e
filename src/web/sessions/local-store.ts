import type { KeptContexts } from '../../container/scopes/kept-contexts.js';

/** A store for `@fastify/session`, which those for `express-session` also are. */
export interface SessionStore {
  get(id: string, callback: (error: unknown, session?: never) => void): void;
  set(id: string, session: never, callback: (error?: unknown) => void): void;
  destroy(id: string, callback: (error?: unknown) => void): void;
}

/** The plugin's own memory store never forgets. This one holds a session just as long as the container does. */
export function localStore(sessions: KeptContexts): SessionStore {
  const stored = new WeakMap<object, never>();
  return {
    get(id, callback) {
      const context = sessions.find(id, undefined);
      callback(null, context && stored.get(context));
    },
    set(id, session, callback) {
      const context = sessions.find(id, undefined);
      if (context) stored.set(context, session);
      callback();
    },
    destroy(id, callback) {
      const context = sessions.find(id, undefined);
      if (context) stored.delete(context);
      callback();
    },
  };
}
