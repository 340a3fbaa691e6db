import { randomBytes, randomUUID } from 'node:crypto';
import { hkdf } from '@noble/hashes/hkdf.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { sql } from 'drizzle-orm';
import { lazily } from '../common/async.js';
import { settingName } from '../common/config.js';
import { SurehookError } from '../common/errors.js';
import type { Database } from '../db/database.js';
import { jsonbParam } from '../db/fragments.js';
import { installation } from '../db/schema/secrets.js';
import { Cipher } from './cipher.js';

const ROOT_KEY_FORM = '32 bytes as hex or base64; make one with `openssl rand -hex 32`';

const derive = (key: Uint8Array, purpose: string, bytes: number) =>
  Buffer.from(hkdf(sha256, key, undefined, Buffer.from(`surehook ${purpose}`), bytes));

function readRootKey(text: string | undefined, field: string) {
  const trimmed = typeof text === 'string' ? text.trim() : '';
  const encoding = /^[0-9a-f]{64}$/i.test(trimmed)
    ? 'hex'
    : /^[\w+/-]{43}=?$/.test(trimmed)
      ? 'base64'
      : null;
  if (!encoding) {
    throw new SurehookError(
      'invalid_config',
      `${trimmed ? 'must be' : 'is required; give'} ${ROOT_KEY_FORM}`,
      field,
    );
  }
  const key = Buffer.from(trimmed, encoding);
  return {
    fingerprint: derive(key, 'fingerprint', 8).toString('hex'),
    cipher: new Cipher(derive(key, 'wrap', 32)),
  };
}

type RootKey = ReturnType<typeof readRootKey>;

const wrap = (root: RootKey, installationId: string, dataKey: Buffer) => ({
  [root.fingerprint]: root.cipher.seal(installationId, dataKey.toString('hex')).toString('base64'),
});

export interface OpenVault {
  installationId: string;
  cipher: Cipher;
  /** A key for another purpose that every replica shares, and that outlives a root key's rotation. */
  deriveKey(purpose: string): Buffer;
}

/**
 * One random data key encrypts every stored secret, and root keys encrypt only that. So a rotation
 * rewrites one row, and replicas with the old root key and the new one can run side by side.
 */
export class Vault {
  readonly #db: Database;
  readonly #root: RootKey;
  readonly #unlock = lazily(() => this.#load());

  constructor(db: Database, rootKey: string | undefined) {
    this.#db = db;
    this.#root = readRootKey(rootKey, settingName('rootKey'));
  }

  readonly open = lazily(async (): Promise<OpenVault> => {
    const { id, dataKey } = await this.#unlock();
    return {
      installationId: id,
      cipher: new Cipher(derive(dataKey, 'secrets', 32)),
      deriveKey: (purpose) => derive(dataKey, purpose, 32),
    };
  });

  /** Lets another root key open this database too, and says how many now do. */
  async addRootKey(rootKey: string): Promise<number> {
    const { id, dataKey } = await this.#unlock();
    const added = jsonbParam(wrap(readRootKey(rootKey, 'newRootKey'), id, dataKey));
    return Object.keys(await this.#rewrite(sql`wrapped_keys || ${added}`)).length;
  }

  /** Leaves this process's root key as the only one, and says how many were removed. */
  async retireOtherRootKeys(): Promise<number> {
    const before = await this.#read();
    const { fingerprint } = this.#root;
    await this.#rewrite(sql`jsonb_build_object(${fingerprint}::text, wrapped_keys -> ${fingerprint}::text)`);
    return Object.keys(before?.wrappedKeys ?? {}).length - 1;
  }

  async #rewrite(wrappedKeys: ReturnType<typeof sql>): Promise<Record<string, string>> {
    const [row] = await this.#db.query((orm) =>
      orm
        .update(installation)
        .set({ wrappedKeys })
        .where(sql`wrapped_keys -> ${this.#root.fingerprint}::text is not null`)
        .returning(),
    );
    if (!row) throw wrongKey();
    return row.wrappedKeys;
  }

  async #read() {
    const [row] = await this.#db.query((orm) => orm.select().from(installation));
    return row;
  }

  async #load(): Promise<{ id: string; dataKey: Buffer }> {
    let row = await this.#read();
    if (!row) {
      const id = randomUUID();
      const wrappedKeys = wrap(this.#root, id, randomBytes(32));
      await this.#db.query((orm) =>
        orm.insert(installation).values({ id, wrappedKeys }).onConflictDoNothing(),
      );
      row = await this.#read();
    }
    const wrapped = row?.wrappedKeys[this.#root.fingerprint];
    if (!row || !wrapped) throw wrongKey();
    const hex = this.#root.cipher.unseal<string>(row.id, Buffer.from(wrapped, 'base64'));
    return { id: row.id, dataKey: Buffer.from(hex, 'hex') };
  }
}

const wrongKey = () =>
  new SurehookError(
    'wrong_root_key',
    "is not a key of this database's secrets; use the one it was set up with, or add this one with `surehook root-key add`",
    settingName('rootKey'),
  );
