import { Queue } from '../../async/queue.js';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';

export type LockMode = 'read' | 'write';

interface Waiter {
  readonly mode: LockMode;
  gaveUp: boolean;
  grant(): void;
}

/** A fair lock: waiters get it in order of arrival, neighbouring readers together. */
export class ReadWriteLock {
  #mode: LockMode | undefined = undefined;
  #holders = 0;
  readonly #waiting = new Queue<Waiter>();

  tryAcquire(mode: LockMode): boolean {
    if (this.#waiting.length > 0 || !this.#isFree(mode)) return false;
    this.#take(mode);
    return true;
  }

  /** Resolves to false if `timeoutMs` passes first. With a negative timeout it waits for ever. */
  acquire(mode: LockMode, timeoutMs: number): Promise<boolean> {
    return new Promise((resolve) => {
      const giveUp = (): void => {
        waiter.gaveUp = true;
        resolve(false);
        this.#grantToWaiters();
      };
      const timer = timeoutMs < 0 ? undefined : setTimeout(giveUp, timeoutMs);
      const grant = (): void => {
        clearTimeout(timer);
        resolve(true);
      };
      const waiter = { mode, grant, gaveUp: false };
      this.#waiting.push(waiter);
    });
  }

  /** Adds a holder to the lock as it is held now, for a call made by a holder. */
  reenter(): void {
    this.#holders++;
  }

  release(): void {
    this.#holders--;
    this.#grantToWaiters();
  }

  #grantToWaiters(): void {
    for (let waiter = this.#waiting.first; waiter; waiter = this.#waiting.first) {
      if (!waiter.gaveUp && !this.#isFree(waiter.mode)) return;
      this.#waiting.shift();
      if (waiter.gaveUp) continue;
      this.#take(waiter.mode);
      waiter.grant();
    }
  }

  #isFree(mode: LockMode): boolean {
    return this.#holders === 0 || (mode === 'read' && this.#mode === 'read');
  }

  #take(mode: LockMode): void {
    this.#mode = mode;
    this.#holders++;
  }
}
