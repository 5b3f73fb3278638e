import type { TracedRun, TracedSpan } from '../page-data.js';
import { badge, fill, html, section } from './dom.js';
import { Picker } from './picker.js';
import { explainRollback } from './rollback.js';
import { spanDetails, type BeanOpener } from './span-details.js';
import { flatten, isRollback } from './spans.js';
import { Timeline } from './timeline.js';

const mostExplained = 100;

/** The list of runs, the timeline of one, and the details of the selected step. */
export class TraceView {
  readonly element: HTMLElement;
  readonly #runs: readonly TracedRun[];
  readonly #openerOf: BeanOpener;
  readonly #picker: Picker<TracedRun>;
  readonly #stage = html('div', { class: 'stage' });
  readonly #details = html('aside');

  constructor(runs: readonly TracedRun[], openerOf: BeanOpener) {
    this.#runs = runs;
    this.#openerOf = openerOf;
    this.#picker = new Picker({
      label: 'Search tests and runs',
      items: runs,
      textOf: (run) => [run.name, ...marksOf(run)].join(' '),
      render: (run) => [
        run.name,
        html(
          'div',
          { class: 'muted' },
          new Date(run.startedAt).toLocaleTimeString(),
          marksOf(run).map((mark) => badge(mark, 'bad')),
        ),
      ],
      onPick: (run) => this.#show(run),
    });
    this.element = html('main', { class: 'trace' }, this.#picker.element, this.#stage, this.#details);
  }

  /** Starts at the run that someone is most likely looking for. */
  open(): void {
    if (this.#stage.hasChildNodes()) return;
    const runs = this.#runs;
    const run =
      runs.findLast(({ failed }) => failed) ?? runs.findLast((each) => rollbacksIn(each).length > 0) ?? runs.at(-1);
    if (run) return this.#show(run);
    const advice =
      'Run the tests or the application with BEANWRIGHT_TRACE=traces, and add --trace traces to the command.';
    fill(this.#stage, html('p', { class: 'empty' }, `This page has no trace. ${advice}`));
  }

  #show(run: TracedRun): void {
    const select = (span: TracedSpan): void => {
      timeline.reveal(span);
      fill(this.#details, spanDetails(span, select, this.#openerOf));
    };
    const timeline = new Timeline(run.spans, select);
    const rollbacks = rollbacksIn(run);
    const explained = rollbacks.slice(-mostExplained).map((span) => explainRollback(span, select));
    const heading = rollbacks.length > mostExplained ? `The last ${mostExplained} rollbacks` : 'Rollbacks';
    this.#picker.mark(run);
    fill(
      this.#stage,
      explained.length > 0 && html('div', { class: 'rollbacks' }, section(heading, explained)),
      timeline.element,
    );
    const last = rollbacks.at(-1);
    if (last) select(last);
    else fill(this.#details, html('p', { class: 'muted' }, 'Select a step to see its details.'));
  }
}

function rollbacksIn({ spans }: TracedRun): TracedSpan[] {
  return flatten(spans)
    .map(({ span }) => span)
    .filter(isRollback);
}

function marksOf(run: TracedRun): string[] {
  const { length } = rollbacksIn(run);
  return [...(run.failed ? ['failed'] : []), ...(length > 0 ? [`${length} rollback${length > 1 ? 's' : ''}`] : [])];
}
