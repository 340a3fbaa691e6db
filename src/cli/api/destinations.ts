import type { Command } from 'commander';
import type { Destination } from '../../destinations/destinations.js';
import type { Wire } from '../../http/wire.js';
import { usage } from '../exit.js';
import { type Columns, clip, printFields, toSeconds } from '../output.js';
import { pathOf } from './client.js';
import { asList, type Call, itemCommands, overApi, type Scope } from './command.js';
import { addLimitFlags, type LimitFlags, readLimitFlags } from './flags.js';

type WireDestination = Wire<Destination>;

const PATH = '/api/admin/destinations';

function stateOf(d: WireDestination): string {
  if (d.disabled) return 'disabled';
  if (d.paused) return 'paused';
  if (d.breaker === 'open') return 'breaker open';
  return d.failing_since ? 'failing' : 'ok';
}

export const DESTINATION_COLUMNS: Columns<WireDestination> = {
  ID: (d) => d.id,
  TENANT: (d) => clip(d.tenant, 24),
  STATE: stateOf,
  BACKLOG: (d) => d.backlog,
  URL: (d) => clip(d.url, 60),
  'LAST ERROR': (d) => clip(d.last_error, 80),
};

function printDestination(d: WireDestination): void {
  printFields({
    Destination: d.id,
    State: stateOf(d),
    URL: d.url,
    Tenant: d.tenant,
    Endpoint: d.endpoint_id,
    Backlog: d.backlog,
    'In flight': d.in_flight,
    Concurrency: d.concurrency ?? 'default',
    'Rate limit': d.rate_limit ? `${d.rate_limit}/s` : 'none',
    'Failing since': toSeconds(d.failing_since),
    'Last error': d.last_error,
    'Next probe': toSeconds(d.next_probe_at),
  });
}

export function addDestinationCommands(parent: Command): void {
  const list = parent
    .command('list')
    .description('list destinations, with their backlogs')
    .option('--tenant <tenant>', "only this tenant's")
    .option('--failing', 'only those whose last attempt failed');
  asList(list, PATH, DESTINATION_COLUMNS);
  const addSimple = itemCommands(parent, PATH, printDestination);
  addSimple('show', 'show a destination and its limits');
  addSimple('pause', 'hold its deliveries, without spending attempts');
  addSimple('resume', 'resume it, and let an open breaker probe at once');
  const limit = parent
    .command('limit')
    .description("set a destination's limits")
    .argument('<id-or-url>', 'a URL also works before the first send to it')
    .option('--tenant <tenant>', 'whose it is');
  overApi(addLimitFlags(limit), setLimits);
}

async function setLimits({ api, args: [target = ''], options, show }: Call<Scope & LimitFlags>) {
  const { tenant, ...flags } = options;
  if (Object.keys(flags).length === 0) throw usage('give --concurrency, --rate-limit or both');
  const limits = readLimitFlags(flags);
  const reply = target.includes('://')
    ? api.post<WireDestination>(PATH, { url: target, tenant, ...limits })
    : api.call<WireDestination>('PATCH', pathOf(PATH, target), { tenant }, limits);
  show(await reply, printDestination);
}
