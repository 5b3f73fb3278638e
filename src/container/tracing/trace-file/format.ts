/**
 * A trace file is JSON Lines: a header, then one record a line. Records are written as things happen, so the file of a
 * killed process is good up to its last whole line. New fields and record types do not change the version.
 */
export const traceHeader = { format: 'beanwright-trace', version: 1 } as const;

export const traceSuffix = '.trace.jsonl';

export type TraceRecord = RunRecord | FailureRecord | StartRecord | EndRecord;

/** One container: a test, or a start of the application. */
export interface RunRecord {
  readonly type: 'run';
  readonly run: number;
  readonly name: string;
  /** ISO 8601. */
  readonly startedAt: string;
}

/** The test of a run has failed. */
export interface FailureRecord {
  readonly type: 'failure';
  readonly run: number;
}

export interface StartRecord {
  readonly type: 'start';
  readonly run: number;
  readonly span: number;
  readonly parent?: number;
  readonly kind: string;
  readonly name: string;
  /** Milliseconds since the run started. */
  readonly at: number;
  readonly details: Details;
}

export interface EndRecord {
  readonly type: 'end';
  readonly span: number;
  readonly at: number;
  readonly outcome: string;
  /** Those that were not known at the start. */
  readonly details: Details;
  /** What was thrown, followed by its causes. */
  readonly errors: readonly RecordedError[];
}

export type Details = Readonly<Record<string, string | number | boolean>>;

export interface RecordedError {
  /** The same wherever the same error passes, so that it can be followed to where it arose. */
  readonly id: number;
  readonly name: string;
  readonly message: string;
  readonly code?: string;
  /** The top of its stack. */
  readonly frames?: readonly string[];
}
