import type { Command } from 'commander';
import type { Wire } from '../../http/wire.js';
import type { Secret } from '../../secrets/secrets.js';
import { clip, print, printFields, toSeconds } from '../output.js';
import { pathOf } from './client.js';
import { asList, type Call, itemCommand, itemCommands, overApi, type Scope } from './command.js';
import { addSecretFlags, readSecretFlags, type SecretFlags } from './flags.js';

export type WireSecret = Wire<Secret> & { secret?: string };

const PATH = '/api/admin/secrets';

export function printSecret(s: WireSecret): void {
  printFields({
    Id: s.id,
    Secret: s.secret,
    'Public key': s.public_key,
    Status: s.status,
    Scheme: s.scheme,
    Tenant: s.tenant,
    Endpoint: s.endpoint_id,
    Created: toSeconds(s.created_at),
    Expires: toSeconds(s.expires_at),
    Disabled: toSeconds(s.disabled_at),
  });
}

const addOwnerFlags = (command: Command) =>
  command.option('--tenant <tenant>', 'of this tenant').option('--endpoint-id <id>', 'of this endpoint');

const addCreationFlags = (command: Command) =>
  addSecretFlags(command)
    .option('--id <uuid>', 'keep this id, which a receiver may know it by')
    .option('--algorithm <name>', 'hmac or ed25519, for a secret that is generated');

export const addRotationFlags = (command: Command) =>
  addCreationFlags(command).option('--overlap <duration>', 'how long the old ones still sign (default: 24h)');

const postTo =
  (path: string) =>
  async ({ api, options, show }: Call<SecretFlags>) =>
    show(await api.post<WireSecret>(path, await readSecretFlags(options)), printSecret);

export function addSecretCommands(parent: Command): void {
  const owned = (name: string, description: string) =>
    addOwnerFlags(parent.command(name).description(description));
  asList<WireSecret>(owned('list', 'list secrets, without their values'), PATH, {
    ID: (s) => s.id,
    TENANT: (s) => clip(s.tenant, 24),
    SCHEME: (s) => s.scheme,
    STATUS: (s) => s.status,
    CREATED: (s) => toSeconds(s.created_at),
    EXPIRES: (s) => toSeconds(s.expires_at),
    ENDPOINT: (s) => s.endpoint_id,
  });
  const addSimple = itemCommands(parent, PATH, printSecret);
  addSimple('show', 'show a secret, without its value');
  overApi(itemCommand(parent, 'reveal', "print a secret's value alone"), reveal);
  overApi(addCreationFlags(owned('create', 'generate a secret, or import one')), postTo(PATH));
  overApi(
    addRotationFlags(owned('rotate', 'add a secret, and let the others expire')),
    postTo(`${PATH}/rotate`),
  );
  addSimple('disable', 'stop signing with a secret');
  addSimple('enable', 'make a disabled or expired secret active again');
}

async function reveal({ api, args: [id = ''], options, show }: Call<Scope>) {
  show(await api.get<{ secret: string }>(pathOf(PATH, id, 'reveal'), options), ({ secret }) => print(secret));
}
