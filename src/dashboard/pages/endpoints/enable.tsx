import { post } from '../../api/client.js';
import type { Endpoint } from '../../api/types.js';
import { ActionButton } from '../../components/button.js';
import { notify, openDialog } from '../../state/overlays.js';
import { BulkRedrive } from '../deliveries/bulk-redrive.js';
import { countMatches } from '../deliveries/redrive-steps.js';

export const DISABLED_REASONS = {
  requested: 'On request',
  gone: 'It answered 410 Gone',
  failing: 'It failed for too long',
};

/** Enables it, then offers to redrive what it missed. */
export function EnableButton({ endpoint: { id } }: { endpoint: Endpoint }) {
  async function enable() {
    await post(`endpoints/${id}/enable`);
    notify('Endpoint enabled');
    const filter = { status: 'abandoned', destination_id: id };
    if ((await countMatches(filter)) > 0) openDialog(<BulkRedrive filter={filter} />);
  }
  return (
    <ActionButton icon="play" run={enable}>
      Enable
    </ActionButton>
  );
}
