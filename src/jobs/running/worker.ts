import { withoutContext } from '../../async/context-variable.js';
import { clearTimeout, now, setTimeout } from '../../async/real-timers.js';
import type { Injector } from '../../container/creation/injector.js';
import type { Claim, JobStore } from '../storage/job-store.js';
import { waitBriefly } from '../wait-briefly.js';
import type { Attempts } from './attempts.js';
import type { Handler, Handlers } from './handlers.js';
import type { Scheduler } from './scheduler.js';

export interface WorkerParts {
  readonly store: JobStore;
  readonly handlers: Handlers;
  readonly attempts: Attempts;
  readonly scheduler: Scheduler;
}

export interface WorkerOptions {
  readonly concurrency: number;
  readonly keepFinishedMs: number;
}

const pollMs = 400;
const tidyEveryMs = 60_000;

/**
 * Claims due jobs while there is room for them. pg-boss's own workers each poll one queue, share no limit, and know
 * nothing of the container's transactions.
 */
export class Worker {
  readonly #injector: Injector;
  readonly #parts: WorkerParts;
  readonly #options: WorkerOptions;
  /** The names that may have a job due. One that has been served goes to the back. */
  readonly #ready = new Set<string>();
  readonly #running = new Map<Promise<unknown>, Handler>();
  #loop: Promise<void> | undefined = undefined;
  #wake: (() => void) | undefined = undefined;
  #pollAt = 0;
  #tidyAt = 0;
  #failing = false;
  #stopped = false;

  constructor(injector: Injector, parts: WorkerParts, options: WorkerOptions) {
    this.#injector = injector;
    this.#parts = parts;
    this.#options = options;
  }

  /** It works until the container begins to close. */
  start(): void {
    this.#loop ??= withoutContext(() => this.#work());
  }

  /** Saves a job that this process has enqueued the wait for the next poll. */
  notify(name: string): void {
    if (!this.#parts.handlers.of(name)) return;
    this.#ready.add(name);
    this.#wake?.();
  }

  /**
   * Starts no more jobs, and waits a while for those that are running. A closing container has done that already, and
   * this then lets the attempts that it cut off give their jobs back.
   */
  async stop(limitMs?: number): Promise<void> {
    this.#stopped = true;
    this.#wake?.();
    const finished = (this.#loop ?? Promise.resolve()).then(() => Promise.all(this.#running.keys()));
    await waitBriefly(finished, limitMs);
  }

  get #isOpen(): boolean {
    return !this.#stopped && this.#injector.state === 'open';
  }

  async #work(): Promise<void> {
    const { log } = this.#injector;
    while (this.#isOpen) {
      try {
        await this.#step();
      } catch (err) {
        if (!this.#failing && this.#isOpen) log.error({ err }, 'the job queue cannot be read; the worker keeps trying');
        this.#failing = true;
        this.#ready.clear();
        this.#pollAt = now() + pollMs;
      }
    }
  }

  async #step(): Promise<void> {
    if (now() >= this.#pollAt) await this.#poll();
    if (!this.#isOpen) return;
    for (const name of this.#ready) {
      const handler = this.#parts.handlers.of(name) as Handler;
      const room = this.#roomFor(handler);
      if (room > 0) return this.#claim(handler, room);
    }
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, Math.max(this.#pollAt - now(), 1));
      this.#wake = () => resolve(clearTimeout(timer));
    });
  }

  async #poll(): Promise<void> {
    const { store, handlers, scheduler } = this.#parts;
    const { now: time, dueAt } = await store.survey(handlers.names);
    const surveyedAt = now();
    for (const [name, due] of dueAt) if (due <= time) this.#ready.add(name);
    const coming = dueAt.map(([, due]) => due).filter((due) => due > time);
    const hasTicked = await scheduler.enqueueDue(time);
    this.#pollAt = hasTicked ? 0 : surveyedAt + Math.min(time + pollMs, scheduler.nextTick, ...coming) - time;
    if (now() >= this.#tidyAt) {
      this.#tidyAt = now() + tidyEveryMs;
      if (await store.deleteFinished(this.#options.keepFinishedMs)) this.#tidyAt = 0;
    }
    if (this.#failing) this.#injector.log.info({}, 'the job queue can be read again');
    this.#failing = false;
  }

  #roomFor(handler: Handler): number {
    const own = [...this.#running.values()].filter((each) => each === handler).length;
    return Math.min(this.#options.concurrency - this.#running.size, handler.job.options.concurrency - own);
  }

  async #claim(handler: Handler, room: number): Promise<void> {
    this.#ready.delete(handler.job.name);
    const claims = await this.#parts.store.claim(handler.job, room);
    if (claims.length === room) this.#ready.add(handler.job.name);
    for (const claim of claims) this.#begin(handler, claim);
  }

  /** If the container has begun to close since the claim, the attempt is refused, and gives its job back. */
  #begin(handler: Handler, claim: Claim): void {
    const attempt = this.#parts.attempts.run(handler, claim).then(() => {
      this.#running.delete(attempt);
      this.#wake?.();
    });
    this.#running.set(attempt, handler);
  }
}
