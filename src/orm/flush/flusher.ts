import { nextTick } from 'node:process';
import type { EntityManager } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { hasPendingChanges } from '../internals/entity-state.js';
import { watchFlushes } from '../internals/flush-watch.js';
import { methodOf } from '../internals/wrap-method.js';
import { FlushRound } from './flush-round.js';

const mostRounds = 100;

/** Flushes one context, round after round, until hooks and parallel branches have left nothing pending. */
export class Flusher {
  running = false;
  /** Set while MikroORM itself is flushing. */
  round: FlushRound | undefined = undefined;
  readonly #em: EntityManager;
  #watching = false;

  constructor(em: EntityManager) {
    this.#em = em;
  }

  /** `afterWriting` runs between rounds, and what it changes is flushed too. */
  async flush(afterWriting: () => Promise<void> | undefined): Promise<void> {
    const work = this.#em.getUnitOfWork(false);
    if (!this.#watching) watchFlushes(this.#em, this);
    this.#watching = true;
    this.running = true;
    try {
      // A branch that has just had its answer gets to make its edits first, or a savepoint could open on top of them.
      await new Promise(nextTick);
      let idleRounds = 0;
      for (let count = 0; count < mostRounds; count++) {
        const round = (this.round = new FlushRound(this.#em));
        // MikroORM's own `commit` adds only a queue, and an AsyncLocalStorage that would slow every promise in the process.
        try {
          await methodOf<[], Promise<void>>(work, 'doCommit').call(work);
        } finally {
          this.round = undefined;
          round.end(() => methodOf(work, 'postCommitCleanup').call(work));
        }
        const more = round.wrote ? afterWriting() : undefined;
        if (more) await more;
        idleRounds = round.wrote ? 0 : idleRounds + 1;
        // A round that writes nothing leaves others no time, unless it has subscribers to call.
        if (idleRounds > (this.#em.getEventManager().getSubscribers().size > 0 ? 1 : 0)) return;
        if (!hasPendingChanges(this.#em)) return;
      }
    } finally {
      this.running = false;
    }
    throw new BeanwrightError(
      'TX_ROLLED_BACK',
      `entities still change after ${mostRounds} flushes. Look for a hook that changes one on every flush.`,
    );
  }
}
