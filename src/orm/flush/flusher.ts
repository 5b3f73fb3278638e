import type { EntityManager } from '@mikro-orm/postgresql';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { hasPendingChanges } from '../entities/changes.js';
import {
  cleanUpAfterFlush,
  flushWithoutCleanUp,
  onExtraUpdate,
  spareUnwrittenCollections,
} from '../internals/unit-of-work.js';
import { checkVersionsOnDelete } from '../internals/versioned-deletes.js';
import { FlushRound } from './flush-round.js';

const mostRounds = 100;

/** Flushes one context: once, and again for as long as hooks and parallel branches change it meanwhile. */
export class Flusher {
  running = false;
  /** Set while MikroORM itself is flushing. */
  round: FlushRound | undefined = undefined;
  readonly #em: EntityManager;
  #prepared = false;

  constructor(em: EntityManager) {
    this.#em = em;
  }

  get hasSubscribers(): boolean {
    return this.#em.getEventManager().getSubscribers().size > 0;
  }

  /** `afterWriting` runs between rounds, and what it changes is flushed too. */
  async flush(afterWriting: () => Promise<void> | undefined): Promise<void> {
    if (!this.#prepared) this.#prepare();
    this.running = true;
    try {
      let idleRounds = 0;
      let round: FlushRound | undefined;
      for (let count = 0; count < mostRounds; count++) {
        round = await this.#runRound(round);
        const { wrote } = round;
        const more = wrote ? afterWriting() : undefined;
        if (more) await more;
        idleRounds = wrote ? 0 : idleRounds + 1;
        // A round that writes nothing leaves others no time, unless it has subscribers to call.
        if (idleRounds > (this.hasSubscribers ? 1 : 0) || !hasPendingChanges(this.#em)) return;
      }
    } finally {
      this.running = false;
    }
    throw new BeanwrightError(
      'TX_ROLLED_BACK',
      `entities still change after ${mostRounds} flushes. Look for a hook that changes one on every flush, or a persisted getter that gives a new value each time.`,
    );
  }

  async #runRound(earlier: FlushRound | undefined): Promise<FlushRound> {
    const round = (this.round = new FlushRound(this.#em, earlier));
    try {
      await flushWithoutCleanUp(this.#em);
    } catch (error) {
      cleanUpAfterFlush(this.#em);
      throw error;
    } finally {
      this.round = undefined;
    }
    round.end();
    return round;
  }

  #prepare(): void {
    this.#prepared = true;
    checkVersionsOnDelete(this.#em);
    spareUnwrittenCollections(this.#em);
    onExtraUpdate(this.#em, (entity, names) => {
      this.round?.writing(entity)?.recordOwnChange(names);
      return (name, taken) => {
        const written = this.round?.writing(entity);
        return written ? written.valueToRestore(name, taken) : taken;
      };
    });
  }
}
