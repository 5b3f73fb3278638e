import type { EntityManager, EventManager } from '@mikro-orm/postgresql';
import { contextOf } from '../contexts/entity-context.js';
import { wrapMethod } from './wrapped-methods.js';

type Dispatch = [event: string, args: { readonly em?: EntityManager }, meta?: unknown];

/** Tells a context of the two events whose listeners run in the middle of a flush's planning, or of a load. */
export function watchEvents(events: EventManager): void {
  wrapMethod<Dispatch, unknown>(events, 'EventManager.dispatchEvent', (dispatch, event, args, meta) => {
    const context = event === 'onFlush' || event === 'onLoad' ? contextOf(args.em) : undefined;
    if (!context || context.em !== args.em) return dispatch(event, args, meta);
    const listeners = (): unknown => dispatch(event, args, meta);
    if (event === 'onLoad') return context.relations.apartFromLoad(listeners);
    const { round } = context.flusher;
    round?.recordPlan();
    // A subscriber may add change sets.
    if (events.getSubscribers().size === 0) return listeners();
    return Promise.resolve(listeners()).then(() => round?.recordPlan());
  });
}
