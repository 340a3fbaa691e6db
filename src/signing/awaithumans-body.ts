import { z } from 'zod';
import { instant, validate } from '../common/validate.js';

const STATUSES = ['completed', 'timed_out', 'cancelled', 'verification_exhausted'] as const;

/** A task that has reached a terminal state. */
export interface AwaithumansTask<Response = unknown> {
  taskId: string;
  status: (typeof STATUSES)[number];
  idempotencyKey?: string | null;
  response?: Response | null;
  completedAt?: Date | string | null;
  timedOutAt?: Date | string | null;
  completedByEmail?: string | null;
  completedViaChannel?: string | null;
  verificationAttempt?: number | null;
}

/** What an awaithumans receiver reads: every field is present, and null where there is no value. */
export type AwaithumansBody<Response = unknown> = {
  task_id: string;
  idempotency_key: string | null;
  status: AwaithumansTask['status'];
  response: Response | null;
  completed_at: string | null;
  timed_out_at: string | null;
  completed_by_email: string | null;
  completed_via_channel: string | null;
  verification_attempt: number | null;
};

const taskSchema = z.strictObject({
  taskId: z.string().min(1),
  status: z.enum(STATUSES),
  idempotencyKey: z.string().nullish(),
  response: z.unknown().optional(),
  completedAt: instant.nullish(),
  timedOutAt: instant.nullish(),
  completedByEmail: z.string().nullish(),
  completedViaChannel: z.string().nullish(),
  verificationAttempt: z.number().int().min(0).nullish(),
});

/** Text is kept as it was given, since a `Date` would drop its microseconds. */
const timeText = (time: Date | string | null | undefined) =>
  time instanceof Date ? time.toISOString() : (time ?? null);

/** The `payload` for the `awaithumans` scheme. Send the task's id as the message's `subject`. */
export function awaithumansBody<Response = unknown>(
  task: AwaithumansTask<Response>,
): AwaithumansBody<Response> {
  validate(taskSchema, task);
  return {
    task_id: task.taskId,
    idempotency_key: task.idempotencyKey ?? null,
    status: task.status,
    response: task.response ?? null,
    completed_at: timeText(task.completedAt),
    timed_out_at: timeText(task.timedOutAt),
    completed_by_email: task.completedByEmail ?? null,
    completed_via_channel: task.completedViaChannel ?? null,
    verification_attempt: task.verificationAttempt ?? null,
  };
}
