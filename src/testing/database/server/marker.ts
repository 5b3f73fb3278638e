import { hostname } from 'node:os';
import { isRunning } from '../../../embedded/process-stamp.js';
import { currentRunner } from '../../../embedded/test-run/test-server.js';

const preamble = 'Created by the Beanwright test kit, which may reset or drop it. ';
export const secondsPerHour = 3600;

/** The comment that shows a database to be the kit's, and says what it is for. */
export interface Marker {
  /** A template's role says how far it is shared. One that is still being built is private to its worker. */
  readonly role: 'worker-template' | 'run-template' | 'cache-template' | 'clone' | 'kept';
  /** For a template, the key of its recipe; for a clone, the name of its template. */
  readonly source: string;
  readonly slot?: string;
  readonly host: string;
  readonly runner: string;
  /** Seconds since 1970 on the server's clock, which no test fakes. */
  readonly time: number;
}

export type Purpose = Pick<Marker, 'role' | 'source' | 'slot'>;

export function formatMarker(purpose: Purpose, time: number): string {
  return preamble + JSON.stringify({ ...purpose, host: hostname(), runner: currentRunner(), time } satisfies Marker);
}

export function parseMarker(comment: string | null): Marker | undefined {
  if (!comment?.startsWith(preamble)) return undefined;
  try {
    return JSON.parse(comment.slice(preamble.length)) as Marker;
  } catch {
    return undefined;
  }
}

export function isFromThisRun({ host, runner }: Marker): boolean {
  return host === hostname() && runner === currentRunner();
}

/** A run on another machine cannot be observed, and is given an hour. */
export function isFromEndedRun({ host, runner, time }: Marker, now: number): boolean {
  return host === hostname() ? !isRunning(runner) : now - time > secondsPerHour;
}

/** Bounds the age of what a column default such as `now()` wrote into a cached template. */
export function isFromToday({ time }: Marker, now: number): boolean {
  return Math.floor(time / (24 * secondsPerHour)) === Math.floor(now / (24 * secondsPerHour));
}
