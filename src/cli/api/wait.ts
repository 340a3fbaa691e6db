import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../common/errors.js';
import { CliError, EXIT, exitCodeOf } from '../exit.js';
import { deliveryCount } from '../output.js';
import { type Client, pathOf } from './client.js';
import { DELIVERIES, type WireDelivery } from './deliveries.js';

export type Progress = Pick<WireDelivery, 'id' | 'status'>;

const isUnfinished = ({ status }: Progress) => status === 'pending' || status === 'retrying';

/** Each delivery once it has ended, or as it stands when the time is over. */
export async function waitForEnds<Sent extends Progress>(
  api: Client,
  sent: readonly Sent[],
  timeoutMs: number,
) {
  const deadline = performance.now() + timeoutMs;
  const latest: (Sent | WireDelivery)[] = [];
  for (const each of sent) latest.push(isUnfinished(each) ? await poll(api, each.id, deadline) : each);
  return latest;
}

async function poll(api: Client, id: string, deadline: number): Promise<WireDelivery> {
  for (let pauseMs = 25; ; pauseMs = Math.min(2 * pauseMs, 1000)) {
    const { data } = await api.get<WireDelivery>(pathOf(DELIVERIES, id)).catch((error) => {
      // Said plainly, so that nobody sends it again.
      throw new CliError(exitCodeOf(error), `accepted, but waiting for ${id} failed: ${messageOf(error)}`);
    });
    const leftMs = deadline - performance.now();
    if (!isUnfinished(data) || leftMs <= 0) return data;
    await sleep(Math.min(pauseMs, leftMs));
  }
}

export function checkSucceeded(deliveries: readonly Progress[]): void {
  const others = deliveries.filter(({ status }) => status !== 'succeeded');
  const failed = others.filter((each) => !isUnfinished(each));
  const [first] = [...failed, ...others];
  if (!first) return;
  const see = `see \`surehook deliveries show ${first.id}\``;
  if (failed.length > 0) {
    throw new CliError(EXIT.failed, `${deliveryCount(failed.length)} ended without success; ${see}`);
  }
  const state = `${deliveryCount(others.length)} had not ended when the wait did, and will still be tried`;
  throw new CliError(EXIT.stillWaiting, `${state}; ${see}`);
}
