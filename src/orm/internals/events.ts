import type { EntityManager, EventManager } from '@mikro-orm/postgresql';
import { contextOf } from '../contexts/entity-context.js';
import type { Entity } from './entity-state.js';
import { wrapMethod } from './wrapped-methods.js';

type Dispatch = [event: string, args: { readonly em?: EntityManager; readonly entity?: Entity }, meta?: unknown];

const watched = new Set(['onLoad', 'onFlush', 'beforeCreate', 'beforeUpdate', 'afterFlush']);

/** Tells a context of the events whose listeners run in the middle of a load or a flush. */
export function watchEvents(events: EventManager): void {
  wrapMethod<Dispatch, unknown>(events, 'EventManager.dispatchEvent', (dispatch, event, args, meta) => {
    const context = watched.has(event) ? contextOf(args.em) : undefined;
    if (!context || context.em !== args.em) return dispatch(event, args, meta);
    const listeners = (): unknown => dispatch(event, args, meta);
    const listenersThen = (step: () => void): unknown => Promise.resolve(listeners()).then(step);
    const { round } = context.flusher;
    switch (event) {
      case 'onLoad':
        return context.relations.apartFromLoad(listeners);
      case 'onFlush':
        round?.recordPlan();
        return events.getSubscribers().size === 0 ? listeners() : listenersThen(() => round?.amendPlan());
      case 'afterFlush':
        round?.listWrittenCollections();
        return listeners();
      default:
        return listenersThen(() => round?.writing(args.entity as Entity)?.recordHookEdits());
    }
  });
}
