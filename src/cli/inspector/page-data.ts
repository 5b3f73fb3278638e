import type { Details, RecordedError } from '../../container/tracing/trace-file/format.js';
import type { BeanGraph } from '../graph/bean-graph.js';

/** All that the page's script is given. */
export interface PageData {
  readonly title: string;
  readonly graph: BeanGraph | undefined;
  readonly runs: readonly TracedRun[];
}

/** One test, or one start of the application. */
export interface TracedRun {
  readonly name: string;
  readonly startedAt: string;
  failed: boolean;
  /** The outermost ones, in the order they started. */
  readonly spans: TracedSpan[];
}

export interface TracedSpan {
  readonly kind: string;
  readonly name: string;
  readonly startedAt: number;
  /** Both are absent if the trace ends first. */
  endedAt?: number;
  outcome?: string;
  details: Details;
  errors: readonly RecordedError[];
  readonly children: TracedSpan[];
}
