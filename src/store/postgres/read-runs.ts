import { eq, sql } from 'drizzle-orm';
import type { RunStatus } from '../../define/status.js';
import type { RunDetail, RunState } from '../reading-store.js';
import { unescapeText } from './any-text.js';
import type { Database } from './database.js';
import { at } from './fragments.js';
import { timeOf } from './orm-values.js';
import { statement } from './statement.js';

const states = statement<string>(
  { run: ['name', (id) => id] },
  (t) =>
    `select w.class as workflow, w.status, w.output from ${t.rows} left join ${t.workflows} w on ${at('w.id', 'r.run')} order by r.ord`,
);

export async function readStates(db: Database, runIds: readonly string[]): Promise<Array<RunState | null>> {
  const [rows = []] = await db.batch<{ workflow: string | null; status: RunStatus; output: string | null }>([
    states(db.layout, runIds),
  ]);
  return rows.map(({ workflow, status, output }) =>
    workflow === null ? null : { workflow: unescapeText(workflow), status, output },
  );
}

export function summaryColumns({ layout }: Database) {
  const { workflows: w } = layout.tables;
  return {
    id: w.id,
    workflow: w.class,
    status: w.status,
    queue: w.queue,
    priority: sql<number>`coalesce(${w.priority}, 0)`,
    tags: w.tags,
    parentId: w.parentId,
    createdAt: timeOf(w.createdAt),
    updatedAt: timeOf(w.updatedAt),
    endedAt: timeOf<number | null>(w.endedAt),
  };
}

export async function readRun(db: Database, runId: string, payloads = true): Promise<RunDetail | null> {
  const { workflows: w } = db.layout.tables;
  const { blockedError, parentIndex, held, failedIndex, compensated, epoch } = w;
  const { firstSequence, firstIndex, lastSequence, processed, nextIndex } = w;
  const [row] = await db.orm((orm) =>
    orm
      .select({
        ...summaryColumns(db),
        ...{ blockedError, parentIndex, held, failedIndex, compensated, epoch },
        ...{ firstSequence, firstIndex, lastSequence, processed, nextIndex },
        input: payloads ? w.arguments : sql<string>`''`,
        output: payloads ? w.output : sql<string | null>`case when ${w.status} <> 'completed' then ${w.output} end`,
        startAt: timeOf(w.startAt),
        cancelRequested: sql<boolean>`${w.cancelSequence} is not null`,
      })
      .from(w)
      .where(eq(w.id, runId)),
  );
  return row ? { ...row, tags: row.tags ?? [] } : null;
}
