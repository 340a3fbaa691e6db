-- Storage and planner settings, which drizzle's schema cannot express.

-- Compressing bodies costs more time than it saves in I/O. Up to a page, they stay in their row.
ALTER TABLE "surehook"."bodies" ALTER COLUMN "bytes" SET STORAGE EXTERNAL;--> statement-breakpoint
ALTER TABLE "surehook"."bodies" SET (toast_tuple_target = 8160);--> statement-breakpoint

-- Room on each page lets a claim update its rows without touching an index. A fixed threshold keeps
-- vacuum on the due index however much history the table holds.
ALTER TABLE "surehook"."webhook_deliveries" SET (
  fillfactor = 45, autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 10000,
  autovacuum_analyze_scale_factor = 0.02
);--> statement-breakpoint
ALTER TABLE "surehook"."destinations" SET (fillfactor = 40);--> statement-breakpoint

-- A delivery's last update adds a second entry to each of these. With no room for it, every page splits.
ALTER INDEX "surehook"."webhook_deliveries_pkey" SET (fillfactor = 70);--> statement-breakpoint
ALTER INDEX "surehook"."deliveries_by_tenant" SET (fillfactor = 70);--> statement-breakpoint
ALTER INDEX "surehook"."deliveries_by_destination" SET (fillfactor = 70);--> statement-breakpoint

-- Tenants have their own destinations and event types. A planner that takes these filters to be
-- independent expects early matches, and walks a whole index for a list that has none.
CREATE STATISTICS "surehook"."deliveries_filters" (mcv)
  ON "tenant", "destination_id", "event_type", "status" FROM "surehook"."webhook_deliveries";--> statement-breakpoint
ALTER STATISTICS "surehook"."deliveries_filters" SET STATISTICS 300;
