import {
  type Attributes,
  isSpanContextValid,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { messageOf } from '../common/errors.js';
import type { Outcome } from '../transport/outcome.js';

// Until the host registers an SDK, this tracer does nothing.
const tracer = trace.getTracer('surehook');

/** Runs `work` in a span, and gives it the W3C traceparent to store so that attempts join the trace. */
export async function traceAccept<Result>(
  name: string,
  work: (traceparent: string | null) => Promise<Result>,
): Promise<Result> {
  const span = tracer.startSpan(name, { kind: SpanKind.PRODUCER });
  const context = span.spanContext();
  const flags = context.traceFlags.toString(16).padStart(2, '0');
  try {
    return await work(
      isSpanContextValid(context) ? `00-${context.traceId}-${context.spanId}-${flags}` : null,
    );
  } catch (error) {
    span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) });
    throw error;
  } finally {
    span.end();
  }
}

export function startAttemptSpan(traceparent: string | null, attributes: Attributes): Span {
  const [, traceId, spanId, flags] = traceparent?.split('-') ?? [];
  const parent =
    traceId && spanId && flags
      ? trace.setSpanContext(ROOT_CONTEXT, {
          traceId,
          spanId,
          traceFlags: Number.parseInt(flags, 16),
          isRemote: true,
        })
      : ROOT_CONTEXT;
  return tracer.startSpan('surehook.attempt', { kind: SpanKind.CLIENT, attributes }, parent);
}

export function endAttemptSpan(span: Span, { statusCode, errorKind, error }: Outcome): void {
  if (statusCode !== null) span.setAttribute('http.response.status_code', statusCode);
  if (errorKind !== null) {
    span
      .setAttribute('error.type', errorKind)
      .setStatus({ code: SpanStatusCode.ERROR, message: error ?? '' });
  }
  span.end();
}
