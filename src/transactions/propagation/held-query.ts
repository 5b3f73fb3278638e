import { rejecting } from '../../async/promises.js';
import { setImmediate } from '../../async/real-timers.js';
import type { BoundaryOwner, TransactionRuntime } from './boundary-owner.js';
import type { Call } from './call.js';

/**
 * A query builder that the owner of a boundary has returned. The boundary stays open for it until the end of this turn
 * of the event loop. If the builder is not awaited by then, the boundary ends as that of any synchronous method does.
 */
export class HeldQuery {
  readonly query: PromiseLike<unknown>;
  readonly #runtime: TransactionRuntime;
  readonly #owner: BoundaryOwner;
  readonly #call: Call;
  readonly #leave: () => void;
  #open = true;
  #failure: Error | undefined = undefined;

  constructor(
    runtime: TransactionRuntime,
    query: PromiseLike<unknown>,
    owner: BoundaryOwner,
    call: Call,
    leave: () => void,
  ) {
    this.query = query;
    this.#runtime = runtime;
    this.#owner = owner;
    this.#call = call;
    this.#leave = leave;
    owner.background = true;
    setImmediate(() => this.#release());
  }

  /** Whether the method did more in its boundary than build the query. */
  get hasEffects(): boolean {
    return this.#call.hasEffects;
  }

  /** Runs the query in the boundary, and ends that. Returns `undefined` if it has ended already, with nothing lost. */
  resume(run: () => Promise<unknown>): Promise<unknown> | undefined {
    if (!this.#open) return this.#failure && Promise.reject(this.#failure);
    const { calls, injector } = this.#runtime;
    this.#open = this.#owner.background = false;
    const running = injector.tracer.under(this.#owner.boundary.span, () => calls.run(this.#call, () => rejecting(run)));
    return this.#owner.endAfter(running, this.#leave);
  }

  #release(): void {
    if (!this.#open) return;
    this.#open = false;
    try {
      this.#owner.endNow({ failed: false, value: undefined });
    } catch (err) {
      this.#failure = err as Error;
      this.#runtime.injector.log.error({ err }, `the query that ${this.#call.name} returned was not awaited in time`);
    } finally {
      this.#leave();
    }
  }
}
