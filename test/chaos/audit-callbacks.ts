import { type CallbackRow, type Evidence, groupBy } from './evidence.js';

/** The database, the settlers and the receiver must all know one and the same ending of each callback. */
export function auditCallbacks({ accepted, arrivals, settlements, callbacks, jobs, deliveries }: Evidence) {
  const idsOf = (wanted: string) => accepted.filter(({ kind }) => kind === wanted).flatMap(({ ids }) => ids);
  const callbackOf = new Map(callbacks.map((row) => [row.id, row]));
  const jobOf = new Map(jobs.map((row) => [row.id, row]));
  const callbacksOfJob = groupBy(callbacks, ({ jobId }) => jobId);
  const winners = groupBy(settlements, ({ callbackId }) => callbackId);
  const continuations = groupBy(deliveries, ({ subject }) => subject);
  const notifications = groupBy(
    arrivals.filter(({ destination }) => destination === 'notify'),
    ({ json }) => json?.id,
  );

  function isLost(id: string) {
    const { state = 'waiting' } = callbackOf.get(id) ?? {};
    return state === 'waiting' || !notifications.get(id)?.some(({ status }) => status === 200);
  }

  function hasTwoEndings({ id, state, result, deliveryId }: CallbackRow) {
    const won = winners.get(id) ?? [];
    const value = JSON.parse(result ?? 'null');
    return (
      won.length > 1 ||
      won.some((win) => win.state !== state || (state === 'succeeded' && win.settler !== value)) ||
      (continuations.get(id) ?? []).length > 1 ||
      (notifications.get(id) ?? []).some(
        ({ id: sentAs, json }) => sentAs !== deliveryId || json?.state !== state || json.result !== value,
      )
    );
  }

  function isCompletedOnce(id: string) {
    const job = jobOf.get(id);
    const answered = (callbacksOfJob.get(id) ?? []).filter(({ state }) => state === 'succeeded');
    return job?.state === 'completed' && job.result === `"function ${job.attempt}"` && answered.length === 1;
  }

  return {
    'callbacks lost': idsOf('callback').filter(isLost),
    'callbacks settled twice': callbacks.filter(hasTwoEndings).map(({ id }) => id),
    'jobs not completed once': [...new Set([...idsOf('job'), ...jobOf.keys()])]
      .filter((id) => !isCompletedOnce(id))
      .map((id) => `job ${id} is ${jobOf.get(id)?.state}`),
  };
}
