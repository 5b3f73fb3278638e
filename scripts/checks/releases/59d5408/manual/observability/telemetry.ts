// telemetry.ts
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import type { Attributes, Span as Exported, Tracer } from '@opentelemetry/api';
import type { Span } from 'beanwright';

const channels = ['beanwright:transaction', 'beanwright:statement', 'beanwright:pool-wait'];

/** Returns a function that stops the export. */
export function exportSpans(tracer: Tracer): () => void {
  const exported = new WeakMap<Span, Exported>();

  function start(span: Span): Exported {
    let outer = span.parent;
    while (outer && !exported.has(outer)) outer = outer.parent;
    const parent = outer ? trace.setSpan(context.active(), exported.get(outer)!) : context.active();
    if (span.kind !== 'statement') {
      return tracer.startSpan(`${span.details.savepoint ? 'savepoint' : span.kind} ${span.name}`, {}, parent);
    }
    const attributes: Attributes = { 'db.system.name': 'postgresql', 'db.query.text': span.name };
    const operation = /\w+/.exec(span.name)?.[0].toUpperCase() ?? 'SQL';
    return tracer.startSpan(operation, { kind: SpanKind.CLIENT, attributes }, parent);
  }

  function end({ outcome, error }: Span, target: Exported | undefined): void {
    target?.setAttribute('beanwright.outcome', outcome!);
    if (error !== undefined) {
      // The message is left out, as it may quote data.
      const { code, name } = Object(error);
      target?.setAttribute('error.type', String(code ?? name ?? '_OTHER')).setStatus({ code: SpanStatusCode.ERROR });
    }
    target?.end();
  }

  function onSpan(message: unknown): void {
    const span = message as Span;
    if (span.outcome === undefined) exported.set(span, start(span));
    else end(span, exported.get(span));
  }

  for (const channel of channels) subscribe(channel, onSpan);
  return () => channels.forEach((channel) => unsubscribe(channel, onSpan));
}
