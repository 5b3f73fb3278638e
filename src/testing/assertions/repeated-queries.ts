import type { Span } from '../../container/tracing/tracer.js';
import { ancestorsOf } from '../trace/recording.js';

export interface RepeatedQuery {
  /** The outermost call, or `undefined` for what the test sent by itself. */
  readonly call: Span | undefined;
  readonly text: string;
  count: number;
}

const reads = /^\W*(?:select|with)\b/i;
const listOfValues = /\(\s*(?:\?|\$\d+)(?:\s*,\s*(?:\?|\$\d+))*\s*\)/g;

/** How often each outermost call sent each SELECT. Lists of values count as the same whatever their length. */
export function countQueries(statements: readonly Span[]): RepeatedQuery[] {
  const byCall = new Map<Span | undefined, Map<string, RepeatedQuery>>();
  for (const statement of statements.filter(({ name }) => reads.test(name))) {
    const call = ancestorsOf(statement).at(-1);
    const text = statement.name.replaceAll(listOfValues, '(?)');
    const queries = byCall.get(call) ?? new Map<string, RepeatedQuery>();
    const query = queries.get(text) ?? { call, text, count: 0 };
    query.count++;
    byCall.set(call, queries.set(text, query));
  }
  return [...byCall.values()].flatMap((queries) => [...queries.values()]);
}
