import type { EntityManager } from '@mikro-orm/postgresql';
import type { QueryResult } from 'pg';
import { ContextVariable } from '../container/context-variable.js';
import { rejecting } from '../container/promises.js';
import { BeanwrightError } from '../errors/beanwright-error.js';
import type { Statement } from '../postgres/pg-shapes.js';
import type { Statements } from '../postgres/statements.js';
import type { Boundary } from '../transactions/boundary.js';
import { noTransaction } from '../transactions/refusals.js';
import type { Context } from './context.js';
import { KyselyStandIn } from './kysely-stand-in.js';
import { currentWindow } from './open-contexts.js';

/** What a context with no transaction is doing: work that the application asked of it, or a lazy load that must fail. */
const activity = new ContextVariable<{ readonly channel: Channel; readonly refusal?: () => Error }>();

/** The context that a manager belongs to. The forks that MikroORM makes of it share its channel. */
export function contextOf(em: EntityManager | undefined): Context | undefined {
  return contextUsing(em?.getTransactionContext());
}

/** The context whose channel MikroORM hands down to its driver as `ctx`. */
export function contextUsing(ctx: unknown): Context | undefined {
  return ctx instanceof KyselyStandIn ? ctx.owner : undefined;
}

/** With no transaction, the server refuses writes. A stream's cursor would not outlive its first statement. */
export async function readAlone(statements: Statements, statement: Statement): Promise<QueryResult> {
  if (statement.text.startsWith('declare ')) throw noTransaction('a stream');
  return statements.runAlone(statement, true);
}

/** Decides where the SQL of one context goes: into its transaction, out by itself as a read, or nowhere. */
export class Channel {
  /** What MikroORM takes for the transaction. */
  readonly kysely: object;
  readonly #context: Context;
  #window = currentWindow();
  #pinnedTo: Boundary | undefined = undefined;

  constructor(context: Context) {
    this.#context = context;
    this.kysely = new KyselyStandIn(context, (statement) => rejecting(() => this.#send(statement)));
  }

  /** From now on, not even `withContextsKeptOpen` lets its entities load anything. */
  closeWindow(): void {
    this.#window = undefined;
  }

  /** Marks `fn` as asked for by the application, as opposed to a lazy load by one of the entities. */
  onRequest<R>(fn: () => R): R {
    return this.#context.detached ? activity.run({ channel: this }, fn) : fn();
  }

  /** Runs a load with no transaction. If a detached entity is behind it, its first statement throws the refusal. */
  load<R>(refusal: () => Error, fn: () => R): R {
    const allowed = !this.#context.detached || this.#window?.open || activity.get()?.channel === this;
    return allowed ? fn() : activity.run({ channel: this, refusal }, fn);
  }

  /** Sends the statements of `fn` in `boundary`, whichever is the current one. */
  async pinned(boundary: Boundary | undefined, fn: () => Promise<void>): Promise<void> {
    this.#pinnedTo = boundary;
    try {
      await fn();
    } finally {
      this.#pinnedTo = undefined;
    }
  }

  #send(statement: Statement): Promise<QueryResult> {
    const { home, transaction, ended } = this.#context;
    const { statements } = home;
    if (transaction) return statements.runIn(this.#pinnedTo ?? statements.manager.boundaryIn(transaction), statement);
    const current = activity.get();
    if (current?.channel === this && current.refusal) throw current.refusal();
    if (ended && !this.#window?.open) {
      throw new BeanwrightError(
        'TX_FINISHED',
        'a query builder or stream was used after its transaction had finished. Build and run it in one transaction.',
      );
    }
    return readAlone(statements, statement);
  }
}
