CREATE TABLE "drover"."workflow_calls" (
	"stored_workflow_id" text COLLATE "C" NOT NULL,
	"index" integer NOT NULL,
	"class" text COLLATE "C" NOT NULL,
	"made_at" integer DEFAULT 0 NOT NULL,
	"kind" text DEFAULT 'activity' NOT NULL,
	"arguments" text,
	"target" text COLLATE "C",
	"attempts" integer DEFAULT 0 NOT NULL,
	"started_at" timestamp (6) with time zone,
	"created_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"abandon" boolean DEFAULT false NOT NULL,
	"cancelled" boolean DEFAULT false NOT NULL,
	"idempotency_key" text,
	"overrides" text,
	"crashes" integer DEFAULT 0 NOT NULL,
	"claim" text,
	"lease_until" timestamp (6) with time zone,
	"progress" text,
	"paced" boolean DEFAULT false NOT NULL,
	"due_at" timestamp (6) with time zone,
	"queue" text COLLATE "C",
	"priority" integer,
	"gate" text COLLATE "C",
	"gate_limit" integer,
	"held" boolean DEFAULT false NOT NULL,
	"ticket" integer DEFAULT 0 NOT NULL,
	"sweep_at" timestamp (6) with time zone,
	"sweeps" integer DEFAULT 0 NOT NULL,
	CONSTRAINT "workflow_calls_pkey" PRIMARY KEY("stored_workflow_id","index")
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_choices" (
	"stored_workflow_id" text COLLATE "C" NOT NULL,
	"sequence" integer NOT NULL,
	"kind" text NOT NULL,
	"name" text COLLATE "C" NOT NULL,
	"value" text NOT NULL,
	CONSTRAINT "workflow_choices_pkey" PRIMARY KEY("stored_workflow_id","sequence","kind","name")
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_definitions" (
	"kind" text NOT NULL,
	"class" text COLLATE "C" NOT NULL,
	"queue" text COLLATE "C" NOT NULL,
	"priority" integer NOT NULL,
	CONSTRAINT "workflow_definitions_pkey" PRIMARY KEY("kind","class")
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_exceptions" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"stored_workflow_id" text COLLATE "C" NOT NULL,
	"class" text COLLATE "C" NOT NULL,
	"exception" text NOT NULL,
	"created_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"source" text DEFAULT 'attempt' NOT NULL,
	"index" integer,
	"attempt" integer
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_logs" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"stored_workflow_id" text COLLATE "C" NOT NULL,
	"index" integer NOT NULL,
	"class" text COLLATE "C" NOT NULL,
	"made_at" integer DEFAULT 0 NOT NULL,
	"kind" text DEFAULT 'activity' NOT NULL,
	"arguments" text,
	"target" text COLLATE "C",
	"attempts" integer DEFAULT 0 NOT NULL,
	"started_at" timestamp (6) with time zone,
	"created_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"now" timestamp (6) with time zone NOT NULL,
	"result" text,
	"outcome" text DEFAULT 'completed' NOT NULL,
	"sequence" integer DEFAULT 0 NOT NULL,
	"is_event" boolean DEFAULT true NOT NULL,
	"called_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "workflow_logs_index_unique" UNIQUE("stored_workflow_id","index")
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_members" (
	"id" text PRIMARY KEY NOT NULL,
	"role" text NOT NULL,
	"backend" text NOT NULL,
	"details" text NOT NULL,
	"created_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"seen_at" timestamp (6) with time zone NOT NULL,
	"expires_at" timestamp (6) with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_queries" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"stored_workflow_id" text COLLATE "C" NOT NULL,
	"method" text COLLATE "C" NOT NULL,
	"arguments" text NOT NULL,
	"at" integer,
	"answer" text,
	"outcome" text,
	"expires_at" timestamp (6) with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_relationships" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"parent_workflow_id" text COLLATE "C" NOT NULL,
	"parent_index" integer NOT NULL,
	"parent_now" timestamp (6) with time zone NOT NULL,
	"child_workflow_id" text COLLATE "C" NOT NULL
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_schedules" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"class" text COLLATE "C" NOT NULL,
	"arguments" text NOT NULL,
	"rule" text NOT NULL,
	"recent" text NOT NULL,
	"paused" boolean DEFAULT false NOT NULL,
	"next_at" timestamp (6) with time zone,
	"last_run_id" text COLLATE "C",
	"version" bigint NOT NULL,
	"created_at" timestamp (6) with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_settings" (
	"name" text COLLATE "C" PRIMARY KEY NOT NULL,
	"value" text,
	"version" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_signals" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"stored_workflow_id" text COLLATE "C" NOT NULL,
	"method" text COLLATE "C" NOT NULL,
	"arguments" text,
	"created_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"kind" text DEFAULT 'signal' NOT NULL,
	"sequence" integer DEFAULT 0 NOT NULL,
	"now" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"key" text COLLATE "C",
	"answer" text,
	"outcome" text
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_streams" (
	"stored_workflow_id" text COLLATE "C" NOT NULL,
	"position" integer NOT NULL,
	"index" integer NOT NULL,
	"value" text NOT NULL,
	"created_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "workflow_streams_pkey" PRIMARY KEY("stored_workflow_id","position")
);
--> statement-breakpoint
CREATE TABLE "drover"."workflow_timers" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"stored_workflow_id" text COLLATE "C" NOT NULL,
	"index" integer NOT NULL,
	"stop_at" timestamp (6) with time zone NOT NULL,
	"created_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"sweep_at" timestamp (6) with time zone,
	"sweeps" integer DEFAULT 0 NOT NULL
);
--> statement-breakpoint
CREATE TABLE "drover"."workflows" (
	"id" text COLLATE "C" PRIMARY KEY NOT NULL,
	"class" text COLLATE "C" NOT NULL,
	"arguments" text NOT NULL,
	"output" text,
	"status" text DEFAULT 'pending' NOT NULL,
	"created_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"updated_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"start_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"last_event_at" timestamp (6) with time zone DEFAULT now() NOT NULL,
	"ended_at" timestamp (6) with time zone,
	"tags" text[],
	"epoch" text DEFAULT '' NOT NULL,
	"revision" text DEFAULT '' NOT NULL,
	"first_sequence" integer DEFAULT 0 NOT NULL,
	"first_index" integer DEFAULT 0 NOT NULL,
	"last_sequence" integer DEFAULT 0 NOT NULL,
	"processed" integer DEFAULT -1 NOT NULL,
	"next_index" integer DEFAULT 0 NOT NULL,
	"cancel_sequence" integer,
	"reopened" integer[],
	"key_salts" text DEFAULT '[]' NOT NULL,
	"parent_id" text COLLATE "C",
	"parent_index" integer,
	"root_id" text COLLATE "C",
	"failed_index" integer,
	"compensated" boolean DEFAULT false NOT NULL,
	"strikes" integer DEFAULT 0 NOT NULL,
	"blocked_at" timestamp (6) with time zone,
	"blocked_error" text,
	"blocked_tried" text[],
	"blocked_code" text,
	"trace" text,
	"queue" text COLLATE "C",
	"priority" integer,
	"gate" text COLLATE "C",
	"gate_limit" integer,
	"held" boolean DEFAULT false NOT NULL,
	"ticket" integer DEFAULT 0 NOT NULL,
	"sweep_at" timestamp (6) with time zone,
	"sweeps" integer DEFAULT 0 NOT NULL
);
--> statement-breakpoint
ALTER TABLE "drover"."workflow_calls" ADD CONSTRAINT "workflow_calls_run_fk" FOREIGN KEY ("stored_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "drover"."workflow_choices" ADD CONSTRAINT "workflow_choices_run_fk" FOREIGN KEY ("stored_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "drover"."workflow_exceptions" ADD CONSTRAINT "workflow_exceptions_run_fk" FOREIGN KEY ("stored_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "drover"."workflow_logs" ADD CONSTRAINT "workflow_logs_run_fk" FOREIGN KEY ("stored_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "drover"."workflow_queries" ADD CONSTRAINT "workflow_queries_run_fk" FOREIGN KEY ("stored_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "drover"."workflow_relationships" ADD CONSTRAINT "workflow_relationships_parent_fk" FOREIGN KEY ("parent_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "drover"."workflow_relationships" ADD CONSTRAINT "workflow_relationships_child_fk" FOREIGN KEY ("child_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "drover"."workflow_signals" ADD CONSTRAINT "workflow_signals_run_fk" FOREIGN KEY ("stored_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "drover"."workflow_streams" ADD CONSTRAINT "workflow_streams_run_fk" FOREIGN KEY ("stored_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "drover"."workflow_timers" ADD CONSTRAINT "workflow_timers_run_fk" FOREIGN KEY ("stored_workflow_id") REFERENCES "drover"."workflows"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "workflow_calls_sweep_idx" ON "drover"."workflow_calls" USING btree ("sweep_at") WHERE sweep_at is not null;--> statement-breakpoint
CREATE INDEX "workflow_calls_held_idx" ON "drover"."workflow_calls" USING btree ("gate","priority" DESC NULLS FIRST,"created_at","index") WHERE held;--> statement-breakpoint
CREATE INDEX "workflow_calls_admitted_idx" ON "drover"."workflow_calls" USING btree ("gate") WHERE gate is not null and not held;--> statement-breakpoint
CREATE INDEX "workflow_exceptions_run_idx" ON "drover"."workflow_exceptions" USING btree ("stored_workflow_id");--> statement-breakpoint
CREATE INDEX "workflow_logs_sequence_idx" ON "drover"."workflow_logs" USING btree ("stored_workflow_id","sequence");--> statement-breakpoint
CREATE INDEX "workflow_queries_run_idx" ON "drover"."workflow_queries" USING btree ("stored_workflow_id");--> statement-breakpoint
CREATE INDEX "workflow_relationships_parent_idx" ON "drover"."workflow_relationships" USING btree ("parent_workflow_id");--> statement-breakpoint
CREATE INDEX "workflow_relationships_child_idx" ON "drover"."workflow_relationships" USING btree ("child_workflow_id");--> statement-breakpoint
CREATE INDEX "workflow_schedules_next_idx" ON "drover"."workflow_schedules" USING btree ("next_at");--> statement-breakpoint
CREATE INDEX "workflow_signals_created_idx" ON "drover"."workflow_signals" USING btree ("stored_workflow_id","created_at");--> statement-breakpoint
CREATE INDEX "workflow_signals_sequence_idx" ON "drover"."workflow_signals" USING btree ("stored_workflow_id","sequence");--> statement-breakpoint
CREATE UNIQUE INDEX "workflow_signals_key_idx" ON "drover"."workflow_signals" USING btree ("key");--> statement-breakpoint
CREATE INDEX "workflow_timers_created_idx" ON "drover"."workflow_timers" USING btree ("stored_workflow_id","created_at");--> statement-breakpoint
CREATE UNIQUE INDEX "workflow_timers_index_idx" ON "drover"."workflow_timers" USING btree ("stored_workflow_id","index");--> statement-breakpoint
CREATE INDEX "workflow_timers_sweep_idx" ON "drover"."workflow_timers" USING btree ("sweep_at");--> statement-breakpoint
CREATE INDEX "workflows_status_idx" ON "drover"."workflows" USING btree ("status","created_at");--> statement-breakpoint
CREATE INDEX "workflows_class_idx" ON "drover"."workflows" USING btree ("class","created_at");--> statement-breakpoint
CREATE INDEX "workflows_created_idx" ON "drover"."workflows" USING btree ("created_at");--> statement-breakpoint
CREATE INDEX "workflows_tags_idx" ON "drover"."workflows" USING gin ("tags") WHERE tags is not null;--> statement-breakpoint
CREATE INDEX "workflows_sweep_idx" ON "drover"."workflows" USING btree ("sweep_at") WHERE sweep_at is not null;--> statement-breakpoint
CREATE INDEX "workflows_ended_idx" ON "drover"."workflows" USING btree ("ended_at") WHERE ended_at is not null;--> statement-breakpoint
CREATE INDEX "workflows_parent_idx" ON "drover"."workflows" USING btree ("parent_id","created_at") WHERE parent_id is not null;--> statement-breakpoint
CREATE INDEX "workflows_root_idx" ON "drover"."workflows" USING btree ("root_id") WHERE root_id is not null;--> statement-breakpoint
CREATE INDEX "workflows_blocked_idx" ON "drover"."workflows" USING btree ("blocked_at") WHERE blocked_at is not null;--> statement-breakpoint
CREATE INDEX "workflows_held_idx" ON "drover"."workflows" USING btree ("gate","priority" DESC NULLS FIRST,"created_at") WHERE held;--> statement-breakpoint
CREATE INDEX "workflows_admitted_idx" ON "drover"."workflows" USING btree ("gate") WHERE gate is not null and not held;--> statement-breakpoint
CREATE INDEX "workflows_unrouted_idx" ON "drover"."workflows" USING btree ("class") WHERE queue is null;