CREATE TYPE "surehook"."callback_end_reason" AS ENUM('reported', 'submitter', 'dispatch', 'timeout', 'heartbeat_timeout');--> statement-breakpoint
CREATE TYPE "surehook"."callback_state" AS ENUM('waiting', 'succeeded', 'failed', 'timed_out');--> statement-breakpoint
CREATE TYPE "surehook"."dispatch_job_state" AS ENUM('dispatching', 'waiting_external', 'completed', 'failed', 'cancelled');--> statement-breakpoint
CREATE TYPE "surehook"."delivery_status" AS ENUM('pending', 'retrying', 'succeeded', 'abandoned', 'cancelled');--> statement-breakpoint
CREATE TYPE "surehook"."end_reason" AS ENUM('expired', 'requested', 'endpoint_disabled', 'endpoint_deleted', 'not_retried');--> statement-breakpoint
CREATE TYPE "surehook"."line_place" AS ENUM('arrived', 'behind', 'head', 'left');--> statement-breakpoint
CREATE SEQUENCE "surehook"."dispatch_job_sequence" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1;--> statement-breakpoint
CREATE SEQUENCE "surehook"."line_sequence" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1;--> statement-breakpoint
CREATE TABLE "surehook"."dispatch_jobs" (
	"id" bigint PRIMARY KEY NOT NULL,
	"delivery_id" uuid NOT NULL,
	"callback_id" uuid,
	"callback_timeout_ms" bigint,
	"check_at" timestamp with time zone,
	"created_at" timestamp with time zone NOT NULL,
	"finished_at" timestamp with time zone,
	"state" "surehook"."dispatch_job_state" DEFAULT 'dispatching' NOT NULL,
	"attempt" integer DEFAULT 1 NOT NULL,
	"max_attempts" integer NOT NULL,
	"tenant" text NOT NULL,
	"kind" text NOT NULL,
	"url" text NOT NULL,
	"idempotency_key" text,
	"fingerprint" text,
	"traceparent" text,
	"sealed" "bytea" NOT NULL,
	"args" text NOT NULL,
	"error" text,
	"result" "bytea",
	CONSTRAINT "job_checked_while_dispatching" CHECK ((check_at is not null) = (state = 'dispatching')),
	CONSTRAINT "job_finished" CHECK ((finished_at is null) = (state in ('dispatching', 'waiting_external')))
);
--> statement-breakpoint
CREATE TABLE "surehook"."durable_callbacks" (
	"id" uuid PRIMARY KEY NOT NULL,
	"delivery_id" uuid,
	"job_id" bigint,
	"heartbeat_ms" bigint,
	"timeout_at" timestamp with time zone,
	"deadline" timestamp with time zone,
	"last_heartbeat_at" timestamp with time zone,
	"submitted_at" timestamp with time zone,
	"settled_at" timestamp with time zone,
	"state" "surehook"."callback_state" DEFAULT 'waiting' NOT NULL,
	"end_reason" "surehook"."callback_end_reason",
	"tenant" text NOT NULL,
	"name" text NOT NULL,
	"idempotency_key" text,
	"traceparent" text,
	"sealed" "bytea",
	"context" text,
	"error" text,
	"result" "bytea",
	CONSTRAINT "callback_settled" CHECK ((settled_at is null) = (state = 'waiting')),
	CONSTRAINT "callback_due_while_waiting" CHECK (deadline is null or state = 'waiting'),
	CONSTRAINT "callback_ended_for_a_reason" CHECK ((end_reason is not null) = (state in ('failed', 'timed_out')))
);
--> statement-breakpoint
CREATE TABLE "surehook"."attempts" (
	"delivery_id" uuid NOT NULL,
	"started_at" timestamp with time zone NOT NULL,
	"number" integer NOT NULL,
	"duration_ms" integer NOT NULL,
	"status_code" smallint,
	"error_kind" text,
	"error" text,
	"excerpt" text,
	"url" text,
	CONSTRAINT "attempts_pkey" PRIMARY KEY("delivery_id","number")
);
--> statement-breakpoint
CREATE TABLE "surehook"."bodies" (
	"id" uuid PRIMARY KEY NOT NULL,
	"tenant" text NOT NULL,
	"content_type" text NOT NULL,
	"idempotency_key" text,
	"fingerprint" text,
	"traceparent" text,
	"signing" jsonb,
	"sealed" "bytea",
	"bytes" "bytea" NOT NULL
);
--> statement-breakpoint
CREATE TABLE "surehook"."webhook_deliveries" (
	"id" uuid PRIMARY KEY NOT NULL,
	"destination_id" uuid NOT NULL,
	"event_id" uuid,
	"lease_token" uuid,
	"leased_at" timestamp with time zone,
	"lease_expires_at" timestamp with time zone,
	"next_attempt_at" timestamp with time zone,
	"ladder_started_at" timestamp with time zone NOT NULL,
	"not_before" timestamp with time zone,
	"first_attempted_at" timestamp with time zone,
	"last_attempt_at" timestamp with time zone,
	"created_at" timestamp with time zone NOT NULL,
	"updated_at" timestamp with time zone NOT NULL,
	"line_number" bigint,
	"line_place" "surehook"."line_place",
	"status" "surehook"."delivery_status" NOT NULL,
	"end_reason" "surehook"."end_reason",
	"rung" integer DEFAULT 0 NOT NULL,
	"attempt_count" integer DEFAULT 0 NOT NULL,
	"body_bytes" integer NOT NULL,
	"timeout_ms" integer,
	"last_status_code" smallint,
	"single_attempt" boolean DEFAULT false NOT NULL,
	"redriven" boolean DEFAULT false NOT NULL,
	"tenant" text NOT NULL,
	"url" text,
	"event_type" text,
	"subject" text,
	"ordering_key" text,
	"last_error_kind" text,
	"last_error" text,
	CONSTRAINT "due_until_ended" CHECK ((next_attempt_at is not null) = (status in ('pending', 'retrying') or lease_token is not null)),
	CONSTRAINT "ended_for_a_reason" CHECK ((end_reason is not null) = (status in ('abandoned', 'cancelled')))
);
--> statement-breakpoint
CREATE TABLE "surehook"."destinations" (
	"id" uuid PRIMARY KEY NOT NULL,
	"tenant" text NOT NULL,
	"origin" text,
	"concurrency" integer,
	"rate_limit" double precision,
	"paused" boolean DEFAULT false NOT NULL,
	"closed" "surehook"."end_reason",
	"in_flight" integer DEFAULT 0 NOT NULL,
	"next_permit_at" timestamp with time zone,
	"hold_until" timestamp with time zone,
	"health" jsonb,
	"created_at" timestamp with time zone NOT NULL,
	CONSTRAINT "limits_positive" CHECK (concurrency > 0 and rate_limit > 0)
);
--> statement-breakpoint
CREATE TABLE "surehook"."endpoints" (
	"id" uuid PRIMARY KEY NOT NULL,
	"tenant" text NOT NULL,
	"url" text NOT NULL,
	"description" text,
	"event_types" text[] NOT NULL,
	"signing" jsonb NOT NULL,
	"sealed" "bytea",
	"timeout_ms" integer,
	"disabled_reason" text,
	"created_at" timestamp with time zone NOT NULL,
	"updated_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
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
--> statement-breakpoint
CREATE TABLE "surehook"."installation" (
	"only_row" boolean PRIMARY KEY DEFAULT true NOT NULL,
	"id" uuid NOT NULL,
	"wrapped_keys" jsonb NOT NULL,
	CONSTRAINT "one_row" CHECK (only_row)
);
--> statement-breakpoint
CREATE TABLE "surehook"."secrets" (
	"id" uuid PRIMARY KEY NOT NULL,
	"number" bigint GENERATED ALWAYS AS IDENTITY (sequence name "surehook"."secrets_number_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"tenant" text NOT NULL,
	"endpoint_id" uuid,
	"scheme" text NOT NULL,
	"sealed" "bytea" NOT NULL,
	"public_key" text,
	"automatic" boolean DEFAULT false NOT NULL,
	"created_at" timestamp with time zone NOT NULL,
	"expires_at" timestamp with time zone,
	"disabled_at" timestamp with time zone
);
--> statement-breakpoint
ALTER TABLE "surehook"."endpoints" ADD CONSTRAINT "endpoints_id_destinations_id_fk" FOREIGN KEY ("id") REFERENCES "surehook"."destinations"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "surehook"."secrets" ADD CONSTRAINT "secrets_endpoint_id_endpoints_id_fk" FOREIGN KEY ("endpoint_id") REFERENCES "surehook"."endpoints"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "dispatch_jobs_due" ON "surehook"."dispatch_jobs" USING btree ("check_at") WHERE check_at is not null;--> statement-breakpoint
CREATE INDEX "dispatch_jobs_by_delivery" ON "surehook"."dispatch_jobs" USING btree ("delivery_id") WHERE check_at is not null;--> statement-breakpoint
CREATE INDEX "dispatch_jobs_by_state" ON "surehook"."dispatch_jobs" USING btree ("state","id");--> statement-breakpoint
CREATE INDEX "dispatch_jobs_by_tenant" ON "surehook"."dispatch_jobs" USING btree ("tenant","id");--> statement-breakpoint
CREATE INDEX "dispatch_jobs_by_kind" ON "surehook"."dispatch_jobs" USING btree ("kind","id");--> statement-breakpoint
CREATE INDEX "dispatch_jobs_finished" ON "surehook"."dispatch_jobs" USING btree ("state","finished_at") WHERE finished_at is not null;--> statement-breakpoint
CREATE UNIQUE INDEX "dispatch_jobs_idempotency" ON "surehook"."dispatch_jobs" USING btree ("idempotency_key","tenant") WHERE idempotency_key is not null;--> statement-breakpoint
CREATE INDEX "durable_callbacks_due" ON "surehook"."durable_callbacks" USING btree ("deadline") WHERE deadline is not null;--> statement-breakpoint
CREATE INDEX "durable_callbacks_by_state" ON "surehook"."durable_callbacks" USING btree ("state","id");--> statement-breakpoint
CREATE INDEX "durable_callbacks_by_tenant" ON "surehook"."durable_callbacks" USING btree ("tenant","id");--> statement-breakpoint
CREATE INDEX "durable_callbacks_by_name" ON "surehook"."durable_callbacks" USING btree ("name","id");--> statement-breakpoint
CREATE INDEX "durable_callbacks_settled" ON "surehook"."durable_callbacks" USING btree ("state","settled_at") WHERE settled_at is not null;--> statement-breakpoint
CREATE UNIQUE INDEX "durable_callbacks_idempotency" ON "surehook"."durable_callbacks" USING btree ("idempotency_key","tenant") WHERE idempotency_key is not null;--> statement-breakpoint
CREATE UNIQUE INDEX "bodies_idempotency" ON "surehook"."bodies" USING btree ("idempotency_key","tenant") WHERE idempotency_key is not null;--> statement-breakpoint
CREATE INDEX "bodies_keyed" ON "surehook"."bodies" USING btree ("id") WHERE idempotency_key is not null;--> statement-breakpoint
CREATE INDEX "deliveries_due" ON "surehook"."webhook_deliveries" USING btree ("destination_id","next_attempt_at") WHERE next_attempt_at is not null and (line_place is null or line_place = 'head');--> statement-breakpoint
CREATE INDEX "deliveries_by_status" ON "surehook"."webhook_deliveries" USING btree ("status","id");--> statement-breakpoint
CREATE INDEX "deliveries_by_tenant" ON "surehook"."webhook_deliveries" USING btree ("tenant","id");--> statement-breakpoint
CREATE INDEX "deliveries_by_destination" ON "surehook"."webhook_deliveries" USING btree ("destination_id","id");--> statement-breakpoint
CREATE INDEX "deliveries_by_event_type" ON "surehook"."webhook_deliveries" USING btree ("event_type","id") WHERE event_type is not null;--> statement-breakpoint
CREATE INDEX "deliveries_by_subject" ON "surehook"."webhook_deliveries" USING btree ("subject","id") WHERE subject is not null;--> statement-breakpoint
CREATE INDEX "deliveries_by_event" ON "surehook"."webhook_deliveries" USING btree ("event_id") WHERE event_id is not null;--> statement-breakpoint
CREATE INDEX "deliveries_abandoned" ON "surehook"."webhook_deliveries" USING btree ("updated_at") WHERE status = 'abandoned';--> statement-breakpoint
CREATE INDEX "deliveries_line_moved" ON "surehook"."webhook_deliveries" USING btree ("destination_id","line_number") WHERE line_place in ('arrived', 'left');--> statement-breakpoint
CREATE INDEX "deliveries_line_waiting" ON "surehook"."webhook_deliveries" USING btree ("destination_id","ordering_key","line_number") WHERE line_place in ('arrived', 'behind');--> statement-breakpoint
CREATE UNIQUE INDEX "deliveries_line_head" ON "surehook"."webhook_deliveries" USING btree ("destination_id","ordering_key") WHERE line_place = 'head';--> statement-breakpoint
CREATE INDEX "destinations_by_tenant" ON "surehook"."destinations" USING btree ("tenant","id");--> statement-breakpoint
CREATE INDEX "destinations_closed" ON "surehook"."destinations" USING btree ("id") WHERE closed is not null;--> statement-breakpoint
CREATE INDEX "endpoints_by_tenant" ON "surehook"."endpoints" USING btree ("tenant","id");--> statement-breakpoint
CREATE INDEX "secrets_by_tenant" ON "surehook"."secrets" USING btree ("tenant","endpoint_id");--> statement-breakpoint
CREATE INDEX "secrets_by_endpoint" ON "surehook"."secrets" USING btree ("endpoint_id") WHERE endpoint_id is not null;--> statement-breakpoint
CREATE UNIQUE INDEX "secrets_one_automatic" ON "surehook"."secrets" USING btree ("tenant") WHERE automatic;