import type { Destination } from '../../api/types.js';
import { Button } from '../../components/button.js';
import { NoMatches, SegmentFilter, TextFilter } from '../../components/filters.js';
import { PageHeader } from '../../components/layout.js';
import { Empty } from '../../components/loaded.js';
import { type Column, List } from '../../components/table.js';
import { openDialog } from '../../state/overlays.js';
import { usePage } from '../../state/resource.js';
import { route } from '../../state/route.js';
import { shortUrl } from '../../text/format.js';
import { pick } from '../../text/query.js';
import { LimitsDialog, PauseButton } from './actions.js';
import { destinationColumns } from './columns.js';
import { describeLimits } from './limits.js';

const COLUMNS: Column<Destination>[] = [
  ...destinationColumns,
  { name: 'Limits', cell: describeLimits },
  {
    name: 'Actions',
    kind: 'actions',
    cell: (destination) => (
      <div class="row">
        <PauseButton destination={destination} />
        <Button
          label={`Limits of ${shortUrl(destination.url)}`}
          onClick={() => openDialog(<LimitsDialog destination={destination} />)}
        >
          Limits
        </Button>
      </div>
    ),
  },
];

export function DestinationsPage() {
  const query = pick(route.use().params, ['failing', 'tenant', 'cursor']);
  const page = usePage<Destination>('destinations', query);
  const empty = query.tenant ? (
    <NoMatches what="destinations" />
  ) : query.failing ? (
    <Empty icon="check" title="No destination is failing" />
  ) : (
    <Empty icon="destinations" title="No destinations yet">
      <p>One appears with each endpoint, and with the first send to a new origin.</p>
    </Empty>
  );
  return (
    <>
      <PageHeader title="Destinations">
        Each endpoint, and each origin of one-off URLs, has its own limits and breaker.
      </PageHeader>
      <div class="row filters">
        <SegmentFilter
          name="failing"
          label="Health"
          options={[
            ['', 'All'],
            ['true', 'Failing'],
          ]}
        />
        <TextFilter name="tenant" />
      </div>
      <List page={page} columns={COLUMNS} empty={empty} />
    </>
  );
}
