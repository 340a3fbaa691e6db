CREATE TABLE "surehook"."alert_state" (
	"only_row" boolean PRIMARY KEY DEFAULT true NOT NULL,
	"sent_at" timestamp with time zone,
	"unsent" jsonb,
	CONSTRAINT "one_alert_state" CHECK (only_row)
);
--> statement-breakpoint
CREATE TABLE "surehook"."heartbeats" (
	"id" uuid PRIMARY KEY NOT NULL,
	"hostname" text NOT NULL,
	"pid" integer NOT NULL,
	"concurrency" integer NOT NULL,
	"started_at" timestamp with time zone NOT NULL,
	"seen_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "surehook"."rollups" (
	"width_ms" integer NOT NULL,
	"starts_at" timestamp with time zone NOT NULL,
	"succeeded" bigint NOT NULL,
	"failed" bigint NOT NULL,
	"abandoned" bigint NOT NULL,
	"durations" integer[] NOT NULL,
	CONSTRAINT "rollups_pkey" PRIMARY KEY("width_ms","starts_at")
);
