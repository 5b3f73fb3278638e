import { basename } from 'node:path';
import type { Logger } from '../../logger.js';
import { channels, type Span } from '../tracer.js';
import type { TraceRecord } from './format.js';
import { SpanRecords } from './span-records.js';
import { TraceFile } from './trace-file.js';

/** The part of an injector that a recording needs. */
export interface Traced {
  readonly tracer: object;
  readonly log: Logger;
}

export interface RecordingOptions {
  readonly folder: string;
  /** Whether parameter values and the contents of events are written. */
  readonly values: boolean;
  readonly name: string | undefined;
}

/** Writes the spans of one container to the trace file, from the same channels that anyone can subscribe to. */
export class Recording {
  readonly #container: Traced;
  readonly #file: TraceFile;
  readonly #run: number;
  readonly #records: SpanRecords;

  constructor(container: Traced, { folder, values, name = basename(process.argv[1] ?? 'node') }: RecordingOptions) {
    this.#container = container;
    this.#file = TraceFile.in(folder);
    this.#run = this.#file.nextId();
    this.#records = new SpanRecords(this.#run, values, () => this.#file.nextId());
    this.#write({ type: 'run', run: this.#run, name, startedAt: new Date().toISOString() });
    for (const channel of Object.values(channels)) channel.subscribe(this.#onSpan);
  }

  markFailed(): void {
    this.#write({ type: 'failure', run: this.#run });
  }

  stop(): void {
    for (const channel of Object.values(channels)) channel.unsubscribe(this.#onSpan);
  }

  readonly #onSpan = (message: unknown): void => {
    const span = message as Span;
    if (span.container !== this.#container.tracer) return;
    try {
      this.#write(span.outcome === undefined ? this.#records.start(span) : this.#records.end(span));
    } catch (err) {
      // What a subscriber throws ends the process, and describing a value can run the application's own code.
      this.#container.log.warn({ err }, `a span of ${span.name} is missing from the trace`);
    }
  };

  #write(record: TraceRecord): void {
    this.#file.write(record, this.#container.log);
  }
}
