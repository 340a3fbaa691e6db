import type { Command } from 'commander';
import { messageOf } from '../../common/errors.js';
import { CliError, exitCodeOf, usage } from '../exit.js';
import { deliveryCount, note, print, printJson } from '../output.js';
import { type Client, pathOf } from './client.js';
import { type Call, overApi, type Scope } from './command.js';
import { DELIVERIES, printDelivery, type WireDelivery } from './deliveries.js';
import { addDeliveryFilters } from './flags.js';

interface RedriveFlags extends Scope {
  status?: string;
  dryRun?: boolean;
}

interface Step {
  count: number;
  next_cursor?: string;
}

const BULK = `${DELIVERIES}/redeliver`;
const STEP = 1000;

export function addRedrive(program: Command): void {
  const command = program
    .command('redrive')
    .description('deliver again: one delivery, or all that match the filters')
    .argument('[id]')
    .option('--dry-run', 'only say how many would be redriven');
  overApi<RedriveFlags>(addDeliveryFilters(command), (call) =>
    call.args.length > 0 ? redriveOne(call) : redriveMatches(call),
  );
}

async function redriveOne({ api, json, args: [id = ''], options, show }: Call<RedriveFlags>): Promise<void> {
  const { dryRun, tenant, ...filters } = options;
  if (Object.keys(filters).length > 0) throw usage('give an id or filters, not both');
  if (!dryRun) {
    return show(
      await api.post<WireDelivery>(pathOf(DELIVERIES, id, 'redeliver'), {}, { tenant }),
      printDelivery,
    );
  }
  const { data } = await api.get<WireDelivery>(pathOf(DELIVERIES, id), { tenant });
  // The server's count, since it knows whether the endpoint still takes deliveries.
  const only = { search: data.id, destinationId: data.destination_id, limit: 1, dryRun };
  const { count } = (await api.post<Step>(BULK, only)).data;
  if (json) printJson({ count, dry_run: true });
  else if (count === 0) print('Would not redrive it: its endpoint is disabled or deleted.');
  else print(`Would redrive 1 delivery, which is ${data.status}.`);
}

async function redriveMatches({ api, json, options }: Call<RedriveFlags>): Promise<void> {
  const { dryRun, ...filters } = options;
  if (Object.keys(filters).length === 0) {
    throw usage("give a delivery's id, or filters such as --status abandoned --since 7d");
  }
  const { count: matched } = (await api.post<Step>(BULK, { ...filters, dryRun: true })).data;
  const what = `${deliveryCount(matched)}${filters.status ? '' : ' of any status, succeeded included'}`;
  if (matched === 0) note('Nothing matches. Deliveries to disabled and deleted endpoints are left out.');
  if (dryRun) return json ? printJson({ count: matched, dry_run: true }) : print(`Would redrive ${what}.`);
  if (matched > 0) note(`Redriving ${what}.`);
  const count = await redriveInSteps(api, filters, matched);
  if (json) return printJson({ count, matched });
  print(`Redrove ${deliveryCount(count)}.`);
  if (count < matched) print(`Skipped ${matched - count}, which changed meanwhile.`);
}

async function redriveInSteps(api: Client, filters: object, matched: number): Promise<number> {
  let count = 0;
  let cursor: string | undefined;
  do {
    const { data } = await api.post<Step>(BULK, { ...filters, cursor, limit: STEP }).catch((error) => {
      throw new CliError(exitCodeOf(error), `stopped after ${count} of ${matched}: ${messageOf(error)}`);
    });
    count += data.count;
    cursor = data.next_cursor;
    if (cursor) note(`  ${count} of ${matched}`);
  } while (cursor);
  return count;
}
