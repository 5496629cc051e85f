import type { RunStatus } from '../../define/status.js';
import { decodeCursor, encodeCursor } from '../cursor.js';
import { wordPattern } from '../id-word.js';
import type { EndedCount, QueueBacklog, RunDetail, RunFilter, RunRow, RunState } from '../reading-store.js';
import type { Run, Tables } from './rows.js';

export function readState(db: Tables, runId: string): RunState | null {
  const run = db.runs.get(runId);
  return run ? { workflow: run.workflow, status: run.status, output: run.output } : null;
}

function toRow(run: Run): RunRow {
  const { id, workflow, status, queue, parentId, createdAt, updatedAt, endedAt } = run;
  const priority = run.priority ?? 0;
  return { id, workflow, status, queue, priority, tags: [...run.tags], parentId, createdAt, updatedAt, endedAt };
}

export function readRun(db: Tables, runId: string): RunDetail | null {
  const run = db.runs.get(runId);
  if (run === undefined) return null;
  const { input, output, parentIndex, startAt, held, failedIndex, compensated, epoch } = run;
  const { firstSequence, firstIndex, lastSequence, processed, nextIndex } = run;
  return {
    ...toRow(run),
    ...{ input, output, parentIndex, startAt, held, failedIndex, compensated, epoch },
    ...{ firstSequence, firstIndex, lastSequence, processed, nextIndex },
    blockedError: run.blocked?.error ?? null,
    cancelRequested: run.cancelSequence !== null,
  };
}

function matches(run: Run, filter: RunFilter): boolean {
  const { statuses, workflow = run.workflow, tags = [], idPrefix = '', parentId = run.parentId } = filter;
  const { since = run.createdAt, until = Number.POSITIVE_INFINITY } = filter;
  return (
    (statuses?.includes(run.status) ?? true) &&
    run.workflow === workflow &&
    tags.every((tag) => run.tags.includes(tag)) &&
    run.id.startsWith(idPrefix) &&
    run.id.includes(filter.idContains ?? '') &&
    (filter.idWord === undefined || new RegExp(wordPattern(filter.idWord)).test(run.id)) &&
    run.parentId === parentId &&
    run.createdAt >= since &&
    run.createdAt < until
  );
}

/** The map keeps runs in order of arrival, so a serial number marks a place in it. */
export function listRuns(db: Tables, filter: RunFilter): { runs: RunRow[]; cursor: string | null } {
  const before = filter.cursor === undefined ? Number.POSITIVE_INFINITY : Number(decodeCursor(filter.cursor).time);
  const found = [...db.runs.values()].filter((run) => run.serial < before && matches(run, filter)).reverse();
  const last = found.length > filter.limit ? found[filter.limit - 1] : undefined;
  return {
    runs: found.slice(0, filter.limit).map(toRow),
    cursor: last ? encodeCursor({ time: String(last.serial), id: '' }) : null,
  };
}

export function readBacklog(db: Tables): QueueBacklog[] {
  const now = db.now();
  const queues = new Map<string | null, QueueBacklog>();
  const count = (queue: string | null, what: 'turns' | 'attempts' | 'running' | 'held', since = now): void => {
    const known = queues.get(queue) ?? { queue, turns: 0, attempts: 0, running: 0, held: 0, oldestWait: 0 };
    queues.set(queue, { ...known, [what]: known[what] + 1, oldestWait: Math.max(known.oldestWait, now - since) });
  };
  for (const run of db.runs.values()) {
    if (run.sweepAt !== null && run.startAt <= now) count(run.queue, 'turns', run.lastEventAt);
    for (const { queue, claim, held, dueAt } of run.calls.values()) {
      if (claim !== null) count(queue, 'running');
      else if (held) count(queue, 'held');
      else if (dueAt !== null && dueAt <= now) count(queue, 'attempts', dueAt);
    }
  }
  return [...queues.values()];
}

export function countLive(db: Tables): Partial<Record<RunStatus, number>> {
  const counts: Partial<Record<RunStatus, number>> = {};
  for (const { status, endedAt } of db.runs.values()) if (endedAt === null) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}

export function countEnded(db: Tables, window: number, bucket: number): { now: number; counts: EndedCount[] } {
  const now = db.now();
  const counts = new Map<string, EndedCount>();
  for (const { status, endedAt } of db.runs.values()) {
    if (endedAt === null || endedAt < now - window) continue;
    const time = Math.floor(endedAt / bucket) * bucket;
    const key = `${time} ${status}`;
    counts.set(key, { time, status, count: (counts.get(key)?.count ?? 0) + 1 });
  }
  return { now, counts: [...counts.values()].sort((a, b) => a.time - b.time || a.status.localeCompare(b.status)) };
}
