import type { TracedSpan } from '../page-data.js';
import { badge, html, link, section, type Content } from './dom.js';
import { explainRollback } from './rollback.js';
import { durationOf, isRollback, kindOf, milliseconds, outcomeOf, toneOf } from './spans.js';

/** Gives what shows the bean of that name, if the page has it. */
export type BeanOpener = (name: string) => (() => void) | undefined;

export function spanDetails(span: TracedSpan, select: (span: TracedSpan) => void, openerOf: BeanOpener): Content {
  const { kind, name, startedAt, details, errors } = span;
  const bean = name.slice(0, name.lastIndexOf('.'));
  const openBean = kind === 'statement' ? undefined : openerOf(bean);
  const facts = Object.entries(details).filter(([key, value]) => value !== false && key !== 'reason');
  return [
    kind === 'statement' ? html('pre', { class: 'sql' }, name) : html('h2', {}, name),
    html('p', {}, badge(kindOf(span), kind), badge(outcomeOf(span), toneOf(span))),
    html(
      'p',
      { class: 'muted' },
      `Started at ${milliseconds(startedAt)}`,
      durationOf(span) && `, took ${durationOf(span)}`,
    ),
    openBean && html('p', {}, link(`Show the bean ${bean}`, openBean)),
    section('Why', isRollback(span) ? [explainRollback(span, select)] : []),
    section(
      'Details',
      facts.map(([key, value]) => [html('span', { class: 'muted' }, `${key} `), html('code', {}, String(value))]),
    ),
    section(
      'Error',
      errors.map((error, index) => [
        index > 0 && 'Caused by ',
        html('strong', {}, error.name),
        error.code && badge(error.code),
        html('pre', {}, error.message),
        !!error.frames?.length &&
          html('details', {}, html('summary', {}, 'Stack'), html('pre', {}, error.frames.join('\n'))),
      ]),
    ),
  ];
}
