import { contextUsing } from '../contexts/entity-context.js';
import { withFlushMode } from '../flush/statement-flush-mode.js';
import { mikro } from '../mikro-orm.js';
import { underOwnSettings } from '../sql/context-settings.js';
import { flushModeFor } from './driver.js';
import { QueryRecorder, type Query } from './statement-templates.js';
import { wrapClassMethod } from './wrapped-methods.js';

interface Builder {
  readonly driver: object;
  readonly context: unknown;
  readonly state: { readonly flushMode?: string };
  toQuery(): Query;
}

/** A query builder copies itself, so the class is wrapped. For a manager that is not ours, nothing is different. */
export function wrapQueryBuilders(): void {
  wrapClassMethod<Builder, unknown[], Promise<unknown>>(
    mikro.QueryBuilder,
    'QueryBuilder.execute',
    (builder, execute, ...args) => {
      if (builder.context instanceof QueryRecorder) return builder.context.record(builder.toQuery());
      const mode = flushModeFor(builder.driver, builder.context) ?? builder.state.flushMode;
      const run = (): Promise<unknown> => withFlushMode(mode, () => execute.apply(builder, args));
      const context = contextUsing(builder.context);
      // The result cache is asked before any statement is sent.
      return context ? underOwnSettings(context, run) : run();
    },
  );
}
