import { withFlushMode } from '../flush/statement-flush-mode.js';
import { mikro } from '../mikro-orm.js';
import { wrapClassMethod } from './wrapped-methods.js';

interface Builder {
  readonly state: { readonly flushMode?: string };
}

/** A query builder copies itself, so the class is wrapped. For a manager that is not ours, nothing is different. */
export function wrapQueryBuilders(): void {
  wrapClassMethod<Builder, unknown[], unknown>(
    mikro.QueryBuilder,
    'QueryBuilder.execute',
    (builder, execute, ...args) => withFlushMode(builder.state.flushMode, () => execute.apply(builder, args)),
  );
}
