/**
 * Writes `count` deliveries with their bodies and attempts straight into the tables, spread over the
 * `days` before now and over the given destinations. `status` is SQL over the row's number `n`.
 */
export async function seed(sql, { count, status, destinationIds, days = 2 }) {
  await sql(
    `with numbered as (
      select n, (${status})::surehook.delivery_status as status, ($2::uuid[])[1 + n % cardinality($2::uuid[])] as destination,
        date_trunc('milliseconds', now() - interval '1 minute' - $3 * interval '1 day' * (1 - n / $1::float8)) as at
      from generate_series(1, $1::int) as n
    ), row as materialized (
      select numbered.*, t.tenant, t.origin,
        (lpad(to_hex((extract(epoch from at) * 1000)::bigint), 12, '0') || '7' || substr(md5(random()::text), 1, 19))::uuid as id
      from numbered join surehook.destinations t on t.id = destination order by n
    ), body as (
      insert into surehook.bodies (id, tenant, content_type, idempotency_key, bytes)
      select id, tenant, 'application/json', case when n % 10 = 0 then 'key-' || status || n end,
        convert_to(rpad('{}', 1024), 'utf8') from row
    ), attempt as (
      insert into surehook.attempts (delivery_id, number, started_at, duration_ms, status_code)
      select id, 1, at, 20, case when status = 'succeeded' then 200 else 500 end from row
    )
    insert into surehook.webhook_deliveries (id, destination_id, tenant, url, status, end_reason, event_type, subject,
      next_attempt_at, ladder_started_at, first_attempted_at, last_attempt_at, created_at, updated_at,
      attempt_count, rung, body_bytes, last_status_code)
    select id, destination, tenant, origin || '/hook', status,
      case status when 'abandoned' then 'expired' end::surehook.end_reason, 'type.' || n % 20, 'task-' || n,
      case status when 'retrying' then now() + interval '2 hours' + random() * interval '20 hours' end,
      at, at, at, at, at, 1, 1, 1024, case when status = 'succeeded' then 200 else 500 end
    from row`,
    [count, destinationIds, days],
  );
}

/** Makes a destination for each origin, by sending nothing to it. */
export async function register(sender, sql, destinations) {
  for (const input of destinations) await sender.call('time', { path: 'destinations.register', input });
  return (await sql('select id from surehook.destinations order by created_at')).map(({ id }) => id);
}
