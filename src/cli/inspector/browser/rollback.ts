import type { RecordedError } from '../../../container/tracing/trace-file/format.js';
import type { TracedSpan } from '../page-data.js';
import { html, link, type Content } from './dom.js';
import { kindOf } from './spans.js';

/** Answers "why did this roll back?", with links to the transaction and to the place where its error arose. */
export function explainRollback(transaction: TracedSpan, select: (span: TracedSpan) => void): Content {
  const { name, outcome, errors, details } = transaction;
  const origin = originOf(transaction);
  const error = origin.errors.at(-1) ?? errors.at(-1);
  const verdict = outcome === 'rolled back' ? ' rolled back' : ' has an unknown outcome';
  const reason = details.reason ?? (error ? undefined : 'its owner asked for that');
  return [
    html(
      'div',
      {},
      `The ${kindOf(transaction)} of `,
      link(name, () => select(transaction)),
      verdict,
      reason === undefined ? '.' : `, because ${reason}`,
    ),
    error &&
      html(
        'div',
        {},
        html('strong', {}, `${error.name}: ${error.message.split('\n')[0]}`),
        origin.kind === 'statement' ? ' came from the statement ' : ' arose in ',
        link(shortened(origin.name), () => select(origin)),
      ),
  ];
}

/** The innermost span that the same failure passed through. */
function originOf(start: TracedSpan): TracedSpan {
  let origin = start;
  for (let inner: TracedSpan | undefined = start; inner; inner = sourceIn(origin)) origin = inner;
  return origin;
}

/** An error may have been caught on its way, and have doomed the transaction all the same, so this looks deep. */
function sourceIn(span: TracedSpan): TracedSpan | undefined {
  if (span.errors.length === 0) return undefined;
  for (const isSame of [isIdentical, isRewrapped]) {
    for (let level = span.children; level.length > 0; level = level.flatMap(({ children }) => children)) {
      const source = level.findLast(({ errors: [inner] }) => inner && span.errors.some((own) => isSame(own, inner)));
      if (source) return source;
    }
  }
  return undefined;
}

function isIdentical(outer: RecordedError, inner: RecordedError): boolean {
  return outer.id === inner.id;
}

/** MikroORM copies the driver's error into one of its own, and names no cause. */
function isRewrapped(outer: RecordedError, inner: RecordedError): boolean {
  return inner.code !== undefined && outer.code === inner.code && outer.message.startsWith(inner.message);
}

const longestName = 90;

function shortened(text: string): string {
  return text.length > longestName ? `${text.slice(0, longestName)}…` : text;
}
