import { and, count, eq, gte, isNotNull, lte, or, type SQL, sql } from 'drizzle-orm';
import { LIVE_STATUSES } from '../../define/status.js';
import type { QueueBacklog, ReadingStore } from '../reading-store.js';
import type { Database } from './database.js';
import { NOW, timeAt, timeOf } from './orm-values.js';
import { tunedRead } from './tuned-read.js';

const countWhere = (condition: SQL): SQL<number> => sql`(count(*) filter (where ${condition}))::int`;
const waitedSince = (time: SQL): SQL<number> => sql`coalesce(greatest(0, ${NOW} - ${timeOf(time)}), 0)`;

/** Every row that is counted is in a partial index of owed or held work, so sleeping and ended runs cost nothing. */
export async function readBacklog(db: Database): Promise<QueueBacklog[]> {
  const { workflows: w, calls: c } = db.layout.tables;
  const due = sql`${c.claim} is null and not ${c.held} and ${c.dueAt} <= now()`;
  const [runs, calls] = await db.orm((orm) =>
    Promise.all([
      orm
        .select({ queue: w.queue, turns: count(), oldestWait: waitedSince(sql`min(${w.lastEventAt})`) })
        .from(w)
        .where(and(isNotNull(w.sweepAt), lte(w.startAt, sql`now()`)))
        .groupBy(w.queue),
      orm
        .select({
          queue: c.queue,
          attempts: countWhere(due),
          running: countWhere(sql`${c.claim} is not null`),
          held: countWhere(sql`${c.held}`),
          oldestWait: waitedSince(sql`min(${c.dueAt}) filter (where ${due})`),
        })
        .from(c)
        .where(or(isNotNull(c.sweepAt), eq(c.held, true)))
        .groupBy(c.queue),
    ]),
  );
  const queues = new Map<string | null, QueueBacklog>();
  for (const row of [...runs, ...calls]) {
    const known = queues.get(row.queue) ?? { turns: 0, attempts: 0, running: 0, held: 0, oldestWait: 0 };
    queues.set(row.queue, { ...known, ...row, oldestWait: Math.max(known.oldestWait, row.oldestWait) });
  }
  return [...queues.values()].filter(({ turns, attempts, running, held }) => turns + attempts + running + held > 0);
}

/** Counts each status in its stretch of the index, which is far smaller than the table and needs no grouping. */
export async function countLive(db: Database): ReturnType<ReadingStore['countLive']> {
  const { workflows: w } = db.layout.tables;
  const counts = LIVE_STATUSES.map(
    (status) => sql`select ${status}::text as status, count(*)::int as runs from ${w} where ${eq(w.status, status)}`,
  );
  const rows = await tunedRead(db, { enable_seqscan: 'off', enable_bitmapscan: 'off' }, (orm) =>
    orm.execute<{ status: string; runs: number }>(sql.join(counts, sql` union all `)),
  );
  return Object.fromEntries(rows.filter(({ runs }) => runs > 0).map(({ status, runs }) => [status, runs]));
}

export async function readNow(db: Database): Promise<number> {
  const [row] = await db.orm((orm) => orm.execute<{ now: number }>(sql`select ${NOW} as now`));
  return (row as { now: number }).now;
}

export async function countEnded(db: Database, window: number, bucket: number): ReturnType<ReadingStore['countEnded']> {
  const { workflows: w } = db.layout.tables;
  const now = await readNow(db);
  // The planner expects a group for every row, and would sort them all on disk.
  const counts = await tunedRead(db, { enable_sort: 'off' }, (orm) =>
    orm
      .select({
        time: sql<number>`floor(${timeOf(w.endedAt)} / ${bucket}::float8) * ${bucket}::float8`,
        status: w.status,
        count: count(),
      })
      .from(w)
      .where(gte(w.endedAt, timeAt(now - window)))
      .groupBy(sql`1, 2`)
      .orderBy(sql`1, 2`),
  );
  return { now, counts };
}
