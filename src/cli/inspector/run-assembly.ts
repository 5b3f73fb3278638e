import type { EndRecord, RunRecord, StartRecord, TraceRecord } from '../../container/tracing/trace-file/format.js';
import type { TracedRun, TracedSpan } from './page-data.js';

/** Puts the records of one file together into trees. */
export class RunAssembly {
  readonly runs: TracedRun[] = [];
  readonly #runs = new Map<number, TracedRun>();
  readonly #spans = new Map<number | undefined, TracedSpan>();

  /** Where files were joined, the numbers start again. */
  restart(): void {
    this.#runs.clear();
    this.#spans.clear();
  }

  /** Returns false for a record that is malformed, or that belongs to something unknown. */
  add(record: TraceRecord | undefined): boolean {
    switch (record?.type) {
      case 'run':
        return this.#addRun(record);
      case 'start':
        return this.#start(record);
      case 'end':
        return this.#end(record);
      case 'failure': {
        const run = this.#runs.get(record.run);
        if (run) run.failed = true;
        return run !== undefined;
      }
      default:
        // A later release may write more types.
        return typeof (record as { type?: unknown } | undefined)?.type === 'string';
    }
  }

  #addRun({ run, name, startedAt }: RunRecord): boolean {
    if (typeof name !== 'string' || this.#runs.has(run)) return false;
    const traced = { name, startedAt, failed: false, spans: [] };
    this.#runs.set(run, traced);
    this.runs.push(traced);
    return true;
  }

  #start({ run, span: id, parent, kind, name, at, details }: StartRecord): boolean {
    const siblings = this.#spans.get(parent)?.children ?? this.#runs.get(run)?.spans;
    const wellFormed = typeof kind === 'string' && typeof name === 'string' && [id, at].every(Number.isFinite);
    if (!siblings || !wellFormed || this.#spans.has(id)) return false;
    const span = { kind, name, startedAt: at, details: { ...details }, errors: [], children: [] };
    this.#spans.set(id, span);
    siblings.push(span);
    return true;
  }

  #end({ span: id, at, outcome, details, errors }: EndRecord): boolean {
    const span = this.#spans.get(id);
    const hasErrors = Array.isArray(errors) && errors.every((error) => typeof error?.message === 'string');
    if (!span || !Number.isFinite(at) || typeof outcome !== 'string' || !hasErrors) return false;
    Object.assign(span, { endedAt: at, outcome, details: { ...span.details, ...details }, errors });
    return true;
  }
}
