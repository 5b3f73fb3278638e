import { AsyncResource } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import type { QueryResult } from 'pg';
import { setImmediate } from '../../async/real-timers.js';
import type { CustomQuery, Handler } from '../driver/custom-query.js';
import type { Protocol } from '../driver/driver-client.js';
import type { Statement } from '../driver/statement.js';

/** What `pg` calls a submittable: a cursor, a query stream, a COPY stream or a `pg.Query`. */
export type Submittable = Partial<Record<Handler, (...args: unknown[]) => void>> & {
  submit(connection: unknown): Error | null | undefined | void;
  callback?: unknown;
  readonly text?: string;
  readonly destroyed?: boolean;
  readonly cursor?: Submittable;
  readonly read?: unknown;
  readonly _result?: { _types?: unknown };
};

export type Send = (statement: Statement) => Promise<QueryResult>;

export function textOf(submittable: Submittable): string {
  return (submittable.cursor ?? submittable).text ?? '';
}

export function isCursor({ read, handlePortalSuspended }: Submittable): boolean {
  return read !== undefined && handlePortalSuspended !== undefined;
}

/** Runs a submittable as one statement, so that it has the connection until it ends. It is told of any failure. */
export function runSubmittable(target: Submittable, send: Send): Promise<void> {
  // Its events would otherwise be emitted in the context of the socket, with no transaction and no settings.
  const context = new AsyncResource('beanwright-query');
  let failed = false;
  const custom = {
    submitted: false as boolean,
    result: target._result,
    submit(connection: Protocol) {
      if (target.destroyed) return new Error('the stream was destroyed before its statement was sent');
      custom.submitted = true;
      return target.submit(connection);
    },
    receive(handler: Handler, ...args: unknown[]) {
      failed ||= handler === 'handleError';
      context.runInAsyncScope(() => target[handler]?.(...args));
    },
  } satisfies CustomQuery;
  const report = (error: unknown): void => {
    if (!failed && !(target.destroyed && target.cursor)) process.nextTick(() => target.handleError?.(error));
  };
  return send({ text: textOf(target), custom }).then(() => {}, report);
}

type Message = [method: 'parse' | 'bind' | 'describe' | 'execute' | 'close', message: object];

/**
 * Stands in for the connection of a cursor in a transaction. Each page is a statement of its own, which works because a
 * portal lasts until its transaction ends. So other statements can run between pages, and an open cursor blocks nothing.
 */
export class CursorConnection extends EventEmitter {
  readonly #cursor: Submittable;
  readonly #send: Send;
  #messages: Message[] = [];
  #failed = false;

  constructor(cursor: Submittable, send: Send) {
    super();
    this.#cursor = cursor;
    this.#send = AsyncResource.bind(send);
  }

  parse(message: object): void {
    this.#messages.push(['parse', message]);
  }

  bind(message: object): void {
    this.#messages.push(['bind', message]);
  }

  describe(message: object): void {
    this.#messages.push(['describe', message]);
  }

  execute(message: object): void {
    this.#messages.push(['execute', message]);
  }

  close(message: object): void {
    this.#messages.push(['close', message]);
    // A cursor that has failed closes with no Sync, and waits for this event all the same.
    if (this.#failed) setImmediate(() => this.emit('readyForQuery'));
  }

  flush(): void {
    this.#exchange().catch((error: unknown) => {
      if (this.#failed) return;
      this.#failed = true;
      process.nextTick(() => this.#cursor.handleError?.(error, this));
    });
  }

  /** Ends the cursor. If that fails, so has its transaction, which takes the portal with it. */
  sync(): void {
    if (this.#failed) return;
    const end = (): void => {
      if (!this.#failed) this.#cursor.handleReadyForQuery?.(this);
      this.emit('readyForQuery');
    };
    this.#exchange().then(end, end);
  }

  async #exchange(): Promise<void> {
    const messages = this.#messages.splice(0);
    const answers: [Handler, unknown][] = [];
    const custom = {
      submitted: false as boolean,
      result: this.#cursor._result,
      submit(connection: Protocol & Record<Message[0], (message: object) => void>) {
        custom.submitted = true;
        for (const [method, message] of messages) connection[method](message);
        connection.sync();
      },
      receive(handler: Handler, message: unknown) {
        if (handler !== 'handleReadyForQuery') answers.push([handler, message]);
      },
    } satisfies CustomQuery;
    await this.#send({ text: textOf(this.#cursor), custom });
    if (this.#failed) return;
    const describes = messages.some(([method]) => method === 'describe');
    if (describes) this.emit(answers[0]?.[0] === 'handleRowDescription' ? 'rowDescription' : 'noData');
    for (const [handler, message] of answers)
      this.#cursor[handler]?.(handler === 'handleEmptyQuery' ? this : message, this);
  }
}
