CREATE TYPE "surehook"."callback_end_reason" AS ENUM('reported', 'submitter', 'dispatch', 'timeout', 'heartbeat_timeout');--> statement-breakpoint
CREATE TYPE "surehook"."callback_state" AS ENUM('waiting', 'succeeded', 'failed', 'timed_out');--> statement-breakpoint
CREATE TYPE "surehook"."dispatch_job_state" AS ENUM('dispatching', 'waiting_external', 'completed', 'failed', 'cancelled');--> statement-breakpoint
CREATE SEQUENCE "surehook"."dispatch_job_sequence" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1;--> statement-breakpoint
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
CREATE UNIQUE INDEX "durable_callbacks_idempotency" ON "surehook"."durable_callbacks" USING btree ("idempotency_key","tenant") WHERE idempotency_key is not null;