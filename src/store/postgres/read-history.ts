import { and, between, type Column, desc, eq, type SQL, sql } from 'drizzle-orm';
import type { FailureRow, LogRow, MessageRow, OpenCallRow, ReadingStore, Span } from '../reading-store.js';
import { escapeText } from './any-text.js';
import type { EngineTables } from './create-tables.js';
import type { Database } from './database.js';
import { hashKey } from './fragments.js';
import { timeOf } from './orm-values.js';
import { toAnswer } from './queries.js';
import { LAST_INDEX } from './statements/close-calls.js';

const within = (column: Column, { from, to }: Span): SQL =>
  between(column, Math.min(from, LAST_INDEX), Math.min(to, LAST_INDEX));
const payloadOf = (column: Column, wanted: boolean): SQL<string | null> => (wanted ? sql`${column}` : sql`null`);

function ofCall(table: EngineTables['calls' | 'logs'], payloads: boolean) {
  const { index, kind, madeAt, target, attempts } = table;
  const startedAt = timeOf<number | null>(table.startedAt);
  return {
    index,
    kind,
    madeAt,
    target,
    attempts,
    startedAt,
    name: table.class,
    input: payloadOf(table.arguments, payloads),
  };
}

export function readOpenCalls(
  db: Database,
  runId: string,
  indexes: Span,
  limit: number,
  payloads = true,
): Promise<OpenCallRow[]> {
  const { calls: c, timers } = db.layout.tables;
  return db.orm((orm) =>
    orm
      .select({
        ...ofCall(c, payloads),
        calledAt: timeOf(c.createdAt),
        queue: c.queue,
        dueAt: timeOf<number | null>(sql`coalesce(${timers.stopAt}, ${c.dueAt})`),
        claimed: sql<boolean>`${c.claim} is not null`,
        held: c.held,
        cancelled: c.cancelled,
        progress: payloadOf(c.progress, payloads),
      })
      .from(c)
      .leftJoin(timers, and(eq(timers.storedWorkflowId, c.storedWorkflowId), eq(timers.index, c.index)))
      .where(and(eq(c.storedWorkflowId, runId), within(c.index, indexes)))
      .orderBy(c.index)
      .limit(limit),
  );
}

export function readLogs(
  db: Database,
  runId: string,
  by: 'index' | 'sequence',
  span: Span,
  payloads: boolean,
): Promise<LogRow[]> {
  const { logs } = db.layout.tables;
  return db.orm((orm) =>
    orm
      .select({
        ...ofCall(logs, payloads),
        calledAt: timeOf(logs.calledAt),
        sequence: logs.sequence,
        isEvent: logs.isEvent,
        time: timeOf(logs.now),
        outcome: logs.outcome,
        payload: payloadOf(logs.result, payloads),
      })
      .from(logs)
      .where(and(eq(logs.storedWorkflowId, runId), within(logs[by], span)))
      .orderBy(logs[by], logs.index),
  );
}

export async function readMessages(
  db: Database,
  runId: string,
  sequences: Span,
  payloads: boolean,
): Promise<MessageRow[]> {
  const { signals: s } = db.layout.tables;
  const rows = await db.orm((orm) =>
    orm
      .select({
        type: s.kind,
        sequence: s.sequence,
        time: timeOf(s.now),
        name: s.method,
        payload: payloadOf(s.arguments, payloads),
        outcome: s.outcome,
        answer: payloads ? s.answer : sql<string>`''`,
      })
      .from(s)
      .where(and(eq(s.storedWorkflowId, runId), within(s.sequence, sequences)))
      .orderBy(s.sequence),
  );
  return rows.map(({ outcome, answer, ...message }) => ({ ...message, answer: toAnswer({ outcome, answer }) }));
}

export async function readFailures(db: Database, runId: string, limit: number, index?: number): Promise<FailureRow[]> {
  const { exceptions: e } = db.layout.tables;
  const rows = await db.orm((orm) =>
    orm
      .select({
        source: e.source,
        name: e.class,
        index: e.index,
        attempt: e.attempt,
        payload: e.exception,
        time: timeOf(e.createdAt),
      })
      .from(e)
      .where(
        and(
          eq(e.storedWorkflowId, runId),
          index === undefined ? undefined : within(e.index, { from: index, to: index }),
        ),
      )
      // The sum keeps the planner from walking the whole table in id order to find one run's rows.
      .orderBy(desc(sql`${e.id} + 0`))
      .limit(limit),
  );
  return rows.reverse();
}

export async function readAnswer(db: Database, runId: string, key: string): ReturnType<ReadingStore['readAnswer']> {
  const { workflows: w, signals: s } = db.layout.tables;
  const [row] = await db.orm((orm) =>
    orm
      .select({ status: w.status, outcome: s.outcome, answer: s.answer })
      .from(w)
      .leftJoin(s, eq(s.key, `${escapeText(runId)} ${hashKey(key)}`))
      .where(eq(w.id, runId)),
  );
  return row ? { status: row.status, answer: toAnswer(row) } : null;
}

export async function readStream(
  db: Database,
  runId: string,
  from: number,
  limit: number,
): ReturnType<ReadingStore['readStream']> {
  const { workflows: w, streams: s } = db.layout.tables;
  const rows = await db.orm((orm) =>
    orm
      .select({ status: w.status, value: s.value })
      .from(w)
      .leftJoin(s, and(eq(s.storedWorkflowId, w.id), within(s.position, { from, to: from + limit - 1 })))
      .where(eq(w.id, runId))
      .orderBy(s.position),
  );
  const [first] = rows;
  return first ? { status: first.status, payloads: rows.flatMap(({ value }) => value ?? []) } : null;
}
