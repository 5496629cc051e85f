INSERT INTO "drover"."workflow_settings" ("name", "value", "version")
VALUES ('namespace', gen_random_uuid()::text, 1), ('counter', NULL, 0), ('generation', NULL, 0);--> statement-breakpoint
-- Steps update their run, and claims and renewals their call. Room in the page lets those leave the indexes alone.
ALTER TABLE "drover"."workflows" SET (fillfactor = 80);--> statement-breakpoint
-- These two are queues: most rows live for moments, beside any number that wait for months.
ALTER TABLE "drover"."workflow_calls" SET (fillfactor = 70, autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 5000);--> statement-breakpoint
ALTER TABLE "drover"."workflow_timers" SET (autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 5000);
