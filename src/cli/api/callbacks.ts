import { type Command, Option } from 'commander';
import { findNodeAtLocation, parseTree } from 'jsonc-parser';
import type { Callback } from '../../callbacks/callback.js';
import type { Wire } from '../../http/wire.js';
import { clip, printBytes, printFields, toSeconds } from '../output.js';
import { pathOf, type Reply } from './client.js';
import { asList, type Call, itemCommand, overApi, type Scope } from './command.js';
import { readPayload } from './payload.js';

type WireCallback = Wire<Callback>;

const PATH = '/api/admin/callbacks';

export function addCallbackCommands(parent: Command): void {
  const list = parent
    .command('list')
    .description('list callbacks, newest first')
    .option('--state <state>', 'waiting, succeeded, failed or timed_out')
    .option('--tenant <tenant>', "only this tenant's")
    .option('--name <name>', 'only those with this name');
  asList<WireCallback>(list, PATH, {
    ID: (c) => c.id,
    CREATED: (c) => toSeconds(c.created_at),
    STATE: (c) => c.state,
    DEADLINE: (c) => toSeconds(c.deadline),
    TENANT: (c) => clip(c.tenant, 24),
    NAME: (c) => clip(c.name, 60),
  });
  const result = new Option('--result', 'print only the exact bytes of its result').conflicts('json');
  overApi(itemCommand(parent, 'show', 'show a callback').addOption(result), showCallback);
  overApi(
    itemCommand(parent, 'succeed', 'settle a waiting callback with a result')
      .argument('[result]', 'kept exactly as typed; - is standard input')
      .option('--result-file <path>', 'the result is the bytes of this file'),
    succeed,
  );
  overApi(
    itemCommand(parent, 'fail', 'settle a waiting callback as failed')
      .argument('[message]', 'what went wrong')
      .option('--type <type>', 'the kind of error'),
    fail,
  );
  overApi<Scope & { timeout?: string }>(
    itemCommand(parent, 'heartbeat', "renew a waiting callback's heartbeat timeout").option(
      '--timeout <duration>',
      "for a job's callback, how long to wait from now",
    ),
    (call) => change(call, 'heartbeat', { timeout: call.options.timeout }),
  );
}

async function showCallback(call: Call<Scope & { result?: boolean }>) {
  const [id = ''] = call.args;
  const { result, ...scope } = call.options;
  if (result) printBytes((await call.api.get(pathOf(PATH, id, 'result'), scope)).bytes);
  else printCallback(call, await call.api.get(pathOf(PATH, id), scope));
}

async function succeed(call: Call<Scope & { resultFile?: string }>) {
  const result = await readPayload(call.args[1], call.options.resultFile);
  await change(call, 'succeed', { resultBase64: result?.bytes.toString('base64') });
}

function fail(call: Call<Scope & { type?: string }>) {
  const [, message] = call.args;
  const { type } = call.options;
  return change(call, 'fail', { error: type === undefined ? message : { type, message } });
}

async function change(call: Call<Scope>, action: string, body: object) {
  const [id = ''] = call.args;
  printCallback(call, await call.api.post(pathOf(PATH, id, action), body, { tenant: call.options.tenant }));
}

function printCallback({ show }: Call, reply: Reply<WireCallback>): void {
  show(reply, (c) =>
    printFields({
      Callback: c.id,
      Name: c.name,
      State: c.end_reason ? `${c.state} (${c.end_reason})` : c.state,
      Tenant: c.tenant,
      Job: c.job_id,
      Delivery: c.delivery_id,
      Created: toSeconds(c.created_at),
      Deadline: toSeconds(c.deadline),
      Heartbeat: toSeconds(c.last_heartbeat_at),
      Settled: toSeconds(c.settled_at),
      Context: excerptOf(reply, 'context'),
      Result: excerptOf(reply, 'result'),
      Error: [c.error?.type, c.error?.message].filter(Boolean).join(': '),
    }),
  );
}

// Cut out of the reply, since parsing would round large numbers.
function excerptOf({ bytes }: Reply<unknown>, field: string): string | null {
  const text = bytes.toString();
  const root = parseTree(text);
  const node = root && findNodeAtLocation(root, [field]);
  return node && node.type !== 'null' ? clip(text.slice(node.offset, node.offset + node.length), 500) : null;
}
