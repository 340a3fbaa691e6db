import { sql } from 'drizzle-orm';
import { SurehookError } from '../../common/errors.js';
import type { Database } from '../../db/database.js';
import { createCallbackHandler } from '../../http/callback-receiver.js';
import { openEngine } from '../engine.js';
import { runUntilSignal } from '../lifecycle.js';
import type { Address } from '../options.js';
import { listen } from '../server.js';

interface ReceiverOptions extends Address {
  prefix?: string;
  allowUnsigned?: boolean;
}

export const serveCallbacks = ({ prefix, allowUnsigned, ...address }: ReceiverOptions) =>
  runUntilSignal(async (life) => {
    const server = await listen(life, address);
    const { hooks, ctx } = await openEngine(life, { callbackPrefix: prefix });
    await refuseReadOnly(ctx.db);
    server.serve(createCallbackHandler(hooks, { allowUnsigned }));
    if (allowUnsigned)
      ctx.logger.warn({}, "Signatures are not checked: whoever knows a callback's id can settle it");
    ctx.logger.info({ prefix: ctx.config.callbackPrefix }, `Listening on ${server.url}`);
  });

async function refuseReadOnly(db: Database): Promise<void> {
  const [row] = await db.rows<{ value: string }>(
    sql`select current_setting('transaction_read_only') as value`,
  );
  if (row?.value !== 'on') return;
  throw new SurehookError(
    'read_only',
    'the database is read-only, so no callback could be settled; point DATABASE_URL at the primary',
  );
}
