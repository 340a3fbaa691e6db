import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeTempDir, onFreePort, runProgram } from './process.js';
import { hasPgbouncer, pgbouncerPath } from './programs.js';

export { hasPgbouncer };

const NOBODY = 65534;

/** PgBouncer in transaction mode, in front of a database. `settings` go into its [pgbouncer] section. */
export function startPgbouncer(databaseUrl: string, settings: Record<string, string> = {}) {
  const url = new URL(databaseUrl);
  const upstream = `* = host=${url.hostname} port=${url.port}`;
  // It refuses to run as root. The files are named from the working directory, whose parent is private.
  const user = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  const cwd = makeTempDir('pgbouncer');
  chmodSync(cwd, 0o755);
  const write = (name: string, lines: string[]) => {
    writeFileSync(join(cwd, name), `${lines.join('\n')}\n`);
    chmodSync(join(cwd, name), 0o644);
  };
  write('users.txt', [`"${decodeURIComponent(url.username)}" "${decodeURIComponent(url.password)}"`]);

  return onFreePort(async (port) => {
    if (!pgbouncerPath) throw new Error('pgbouncer is not on the PATH');
    const all = {
      listen_addr: '127.0.0.1',
      listen_port: port,
      unix_socket_dir: '',
      pool_mode: 'transaction',
      auth_type: 'scram-sha-256',
      auth_file: 'users.txt',
      ...settings,
    };
    const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`);
    write('pgbouncer.ini', ['[databases]', upstream, '[pgbouncer]', ...lines]);
    const child = runProgram(pgbouncerPath, ['pgbouncer.ini'], { cwd, ...user });
    await child.waitForOutput(/process up/);
    url.port = String(port);
    return {
      url: url.href,
      port,
      async stop() {
        await child.kill('SIGKILL');
      },
    };
  });
}
