import type { SessionStore } from '@fastify/session';
import type { Session } from 'fastify';
import type { ContextStore } from '../../container/scopes/long-lived-contexts.js';

/** The plugin's own memory store never forgets. This one holds a session just as long as the container does. */
export function localStore(sessions: ContextStore): SessionStore {
  const stored = new WeakMap<object, Session>();
  return {
    get(id, callback) {
      const context = sessions.find(id);
      callback(null, context && stored.get(context));
    },
    set(id, session, callback) {
      const context = sessions.find(id);
      if (context) stored.set(context, session);
      callback();
    },
    destroy(id, callback) {
      const context = sessions.find(id);
      if (context) stored.delete(context);
      callback();
    },
  };
}
