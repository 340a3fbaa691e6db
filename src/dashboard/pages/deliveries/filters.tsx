import { useState } from 'preact/hooks';
import type { Destination } from '../../api/types.js';
import { Button } from '../../components/button.js';
import { allOr, type Options, SegmentFilter, Select, TextFilter } from '../../components/filters.js';
import { usePage } from '../../state/resource.js';
import { setParams } from '../../state/route.js';
import { labelOf, shortUrl } from '../../text/format.js';
import type { Params } from '../../text/query.js';

export const STATUSES = ['pending', 'retrying', 'succeeded', 'abandoned', 'cancelled'];

/** Links set these. They have no control of their own. */
const LINKED_FILTERS = ['event_id', 'endpoint_id', 'subject', 'idempotency_key'];

export const FILTERS = [
  'status',
  'search',
  'tenant',
  'event_type',
  'destination_id',
  'since',
  'until',
  ...LINKED_FILTERS,
];

export const AGES: Options = [
  ['', 'Any time'],
  ['1h', 'Last hour'],
  ['24h', 'Last 24 hours'],
  ['3d', 'Last 3 days'],
  ['7d', 'Last 7 days'],
  ['14d', 'Last 14 days'],
  ['30d', 'Last 30 days'],
];

export const DeliveryFilters = ({ filter }: { filter: Params }) => (
  <>
    <SegmentFilter name="status" label="Status" options={allOr(STATUSES)} />
    <div class="row filters">
      <TextFilter name="search" hint="Id, subject or idempotency key" />
      <TextFilter name="tenant" />
      <TextFilter name="event_type" />
      <DestinationFilter filter={filter} />
      <TimeFilter filter={filter} />
      {LINKED_FILTERS.filter((name) => filter[name]).map((name) => (
        <Button key={name} icon="cross" onClick={() => setParams({ [name]: undefined })}>
          <span class="line">
            {labelOf(name)}: {filter[name]}
          </span>
        </Button>
      ))}
    </div>
  </>
);

function DestinationFilter({ filter: { tenant, destination_id = '' } }: { filter: Params }) {
  const { data } = usePage<Destination>('destinations', { tenant, limit: '200' }, false);
  const known = (data?.items ?? []).map(
    ({ id, url, tenant }) => [id, `${shortUrl(url)} (${tenant})`] as const,
  );
  return (
    <Select
      label="Destination"
      options={[['', 'Any destination'], ...known.sort((a, b) => a[1].localeCompare(b[1]))]}
      value={destination_id}
      onChange={(destination_id) => setParams({ destination_id })}
    />
  );
}

const isMoment = (text = '') => /^\d{4}-/.test(text) && !Number.isNaN(Date.parse(text));

function TimeFilter({ filter: { since = '', until } }: { filter: Params }) {
  const [asked, setAsked] = useState(false);
  const ranged = Boolean(until) || isMoment(since) || (asked && !since);
  function choose(choice: string) {
    setAsked(choice === 'range');
    setParams({ since: choice === 'range' ? undefined : choice, until: undefined });
  }
  return (
    <>
      <Select
        label="Time"
        options={[...AGES, ['range', 'Between…']]}
        value={ranged ? 'range' : since}
        onChange={choose}
      />
      {ranged && <MomentFilter name="since" label="From" value={since} />}
      {ranged && <MomentFilter name="until" label="To" value={until} />}
    </>
  );
}

/** The field is in local time, and the URL in UTC, so that a link means the same to everyone. */
function MomentFilter({ name, label, value = '' }: { name: string; label: string; value?: string }) {
  const time = new Date(value);
  const local = isMoment(value) ? new Date(time.getTime() - time.getTimezoneOffset() * 60_000) : undefined;
  const apply = (text: string) =>
    setParams({ [name]: isMoment(text) ? new Date(text).toISOString() : undefined }, { replace: true });
  return (
    <label class="row muted">
      {label}
      <input
        type="datetime-local"
        defaultValue={local?.toISOString().slice(0, 16)}
        onChange={(event) => apply(event.currentTarget.value)}
      />
    </label>
  );
}
