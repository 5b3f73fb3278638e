import { Readable } from 'node:stream';
import { clearTimeout, setTimeout } from '../../async/real-timers.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import type { ChunkSource } from './chunk-source.js';

/** The request that a body belongs to. */
export interface BodyOwner {
  /** How long the client may leave the body unread. */
  readonly stallLimitMs: number;
  /** Runs `fn` in the request scope. */
  run<R>(fn: () => R): R;
  /** The source will not be read to its end. */
  abandon(): void;
  fail(error: unknown): void;
  end(): Promise<void>;
}

/** How long a source that is cut short gets for its own clean-up, before the request scope ends under it. */
const cleanUpMs = 250;

/** Reads a source in the request scope and only as fast as the client reads, and ends that scope when it is over. */
export class ResponseBody extends Readable {
  readonly #source: ChunkSource;
  readonly #owner: BodyOwner;
  #released: Promise<void> | undefined;
  #stall: NodeJS.Timeout | undefined;

  constructor(source: ChunkSource, owner: BodyOwner) {
    super();
    this.#source = source;
    this.#owner = owner;
    this.on('error', () => {});
  }

  /** Reads one chunk. If the first fails, nothing has been sent yet, so the client can still be told. */
  async pull(): Promise<void> {
    for (;;) {
      const { done, value } = await this.#owner.run(() => this.#source.next());
      if (this.#released) return;
      if (done) return this.#finish(true);
      if (typeof value !== 'string' && !(value instanceof Uint8Array)) throw notBytes();
      if (value.length === 0) continue;
      // A client that stops reading would keep a database connection for good.
      if (!this.push(value))
        this.#stall ??= setTimeout(
          () => this.destroy(new Error('the client has stopped reading')),
          this.#owner.stallLimitMs,
        ).unref();
      return;
    }
  }

  /** Ends the body in good order, though its source has more. */
  async stop(): Promise<void> {
    if (!this.#released) await this.#finish(false);
  }

  override _read(): void {
    clearTimeout(this.#stall);
    this.#stall = undefined;
    if (this.#released) return;
    this.pull().catch((error: unknown) => {
      if (this.#released) return;
      this.#owner.fail(error);
      this.destroy(error instanceof Error ? error : new Error('the body of the response failed', { cause: error }));
    });
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    void this.#release(false).then(() => callback(error));
  }

  async #finish(isComplete: boolean): Promise<void> {
    await this.#release(isComplete);
    this.push(null);
  }

  #release(isComplete: boolean): Promise<void> {
    clearTimeout(this.#stall);
    return (this.#released ??= (isComplete ? Promise.resolve() : this.#closeSource()).then(() => this.#owner.end()));
  }

  #closeSource(): Promise<void> {
    this.#owner.abandon();
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, cleanUpMs);
      void this.#owner
        .run(() => this.#source.close())
        .catch((error: unknown) => this.#owner.fail(error))
        .finally(() => {
          clearTimeout(timer);
          resolve();
        });
    });
  }
}

function notBytes(): BeanwrightError {
  return new BeanwrightError(
    'RESPONSE_INVALID',
    "a route's stream gave a value that is neither text nor bytes. Turn each into text, as with stream.map(toLine).",
  );
}
