import type { Connection, ConnectionSource } from '../../driver/connection-source.js';
import { tagLockClass, type PooledConnection, type RunningStatement } from '../pooled-connection.js';

/** It follows chains through other processes' sessions, since one of those may queue between our waiter and holder. */
const blockersAmong = (ours: string): string => `
  with recursive ours (id, pid) as (${ours}),
  wait (id, blocker) as (
    select id, unnest(pg_blocking_pids(pid)) from ours where id = any($1::int[])
    union
    select id, unnest(pg_blocking_pids(blocker)) from wait where blocker not in (select pid from ours)
  )
  select wait.id as pid, ours.id as blocker from wait join ours on ours.pid = wait.blocker`;

const direct = blockersAmong('select id, id from unnest($2::int[]) as id');

/** Behind a pooler the ids of our connections are not the server's, so each transaction holds a lock that gives its id. */
const tagged = blockersAmong(`
  select objid::int, pid from pg_locks where locktype = 'advisory' and classid = ${tagLockClass} and objid::int = any($2::int[])`);

/** A probe that waited on a silent network would keep the detector from ever checking again. */
const answerLimitMs = 5000;

/** Asks the server who waits for whose locks. The pool may be full, so this uses a connection outside its limit. */
export class LockProbe {
  readonly #source: ConnectionSource;
  #connection: Promise<Connection> | undefined = undefined;

  constructor(source: ConnectionSource) {
    this.#source = source;
  }

  /** For each running statement, the connections that it waits for. If the server cannot be asked, there are none. */
  async blockers(inUse: readonly PooledConnection[]): Promise<Map<RunningStatement, PooledConnection[]>> {
    const byProcess = new Map(inUse.map((pooled) => [pooled.connection.processId, pooled]));
    const running = new Map(
      inUse.flatMap(({ connection, running }) => (running ? [[connection.processId, running] as const] : [])),
    );
    const blockers = new Map<RunningStatement, PooledConnection[]>();
    if (running.size === 0 || running.has(undefined)) return blockers;
    for (const { pid, blocker } of await this.#ask([[...running.keys()], [...byProcess.keys()]])) {
      const statement = running.get(pid);
      const holder = byProcess.get(blocker);
      if (statement && holder) blockers.set(statement, [...(blockers.get(statement) ?? []), holder]);
    }
    return blockers;
  }

  close(): void {
    this.#connection?.then((connection) => connection.release(true)).catch(() => {});
    this.#connection = undefined;
  }

  async #ask(values: unknown[]): Promise<{ pid: number; blocker: number }[]> {
    try {
      const connection = await (this.#connection ??= this.#source.checkOut());
      const text = this.#source.behindPooler ? tagged : direct;
      return (await connection.query({ text, values, query_timeout: answerLimitMs })).rows as {
        pid: number;
        blocker: number;
      }[];
    } catch {
      this.close();
      return [];
    }
  }
}
