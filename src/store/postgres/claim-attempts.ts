import {
  type ClaimReply,
  type ClaimRequest,
  type LeaseState,
  type Renewal,
  SUSPECT_CRASHES,
} from '../attempt-store.js';
import { unescapeNullable, unescapeText } from './any-text.js';
import type { Database } from './database.js';
import { at, interval, itsCall, millisecondsUntil, toMilliseconds } from './fragments.js';
import { type Fields, statement } from './statement.js';

/** How soon to ask again for a row that someone else had locked. */
const LOCKED_DELAY = 20;

const claimFields: Fields<ClaimRequest | Renewal> = {
  run: ['name', (it) => it.runId],
  index: ['int', (it) => it.index],
  token: ['text', (it) => it.token],
};

interface ClaimedRow {
  readonly ord: number;
  readonly name: string;
  readonly payload: string;
  readonly progress: string | null;
  readonly key: string;
  readonly overrides: string | null;
  readonly attempt: number;
  readonly crashes: number;
  readonly cancelled: boolean;
  readonly admitted: boolean;
  readonly paced: boolean;
  readonly now: number;
  readonly due: number;
  readonly workflow: string;
  readonly epoch: string;
  readonly queue: string | null;
  readonly last: number;
  readonly next: number;
  readonly trace: string | null;
}

/** `sweep_at` is nearly always left as it is, so that the update touches no index; the sweeper moves it to the lease. */
const claim = statement<ClaimRequest>(
  { ...claimFields, lease: ['float8', (it) => it.lease], accept_suspect: ['bool', (it) => it.acceptSuspect] },
  (t) => `update ${t.calls} c set claim = r.token, attempts = c.attempts + (c.claim is null)::int, started_at = now(),
      lease_until = now() + ${interval('r.lease')}, sweep_at = least(c.sweep_at, now() + ${interval('r.lease')})
    from (
      select r.* from ${t.rows} join ${t.calls} c on ${itsCall('c')}
      where c.claim = r.token
        or (c.claim is null and not c.held and c.due_at <= now() and (r.accept_suspect or c.crashes < ${SUSPECT_CRASHES}))
      for no key update of c skip locked) r
      join ${t.workflows} w on ${at('w.id', 'r.run')}
    where ${itsCall('c')}
    returning r.ord::int, c.class as name, c.arguments as payload, c.progress, c.idempotency_key as key, c.overrides,
      c.attempts as attempt, c.crashes, c.cancelled, c.gate is not null as admitted, c.paced,
      ${toMilliseconds('clock_timestamp()')} as now, ${toMilliseconds('c.due_at')} as due,
      w.class as workflow, w.epoch, w.queue, w.last_sequence as last, w.next_index as next, w.trace`,
);

interface RefusedRow {
  readonly open: boolean | null;
  readonly suspect: boolean;
  readonly delay: number;
}

const explain = statement<ClaimRequest>(
  claimFields,
  (t) => `select c.kind = 'activity' and not c.held and (c.claim is null or c.claim = r.token) as open,
      c.crashes >= ${SUSPECT_CRASHES} as suspect, ${millisecondsUntil('c.due_at')} as delay
    from ${t.rows} left join ${t.calls} c on ${itsCall('c')} order by r.ord`,
);

function toClaimed({ runId, index, token }: ClaimRequest, row: ClaimedRow): ClaimReply {
  const { payload, progress, attempt, crashes, cancelled, admitted, paced, now } = row;
  return {
    status: 'claimed',
    attempt: {
      runId,
      index,
      token,
      payload,
      progress,
      attempt,
      crashes,
      cancelled,
      admitted,
      paced,
      now,
      name: unescapeText(row.name),
      idempotencyKey: row.key,
      overrides: row.overrides === null ? null : JSON.parse(row.overrides),
      waited: Math.max(0, now - row.due),
      run: {
        workflow: unescapeText(row.workflow),
        epoch: row.epoch,
        queue: unescapeNullable(row.queue),
        lastSequence: row.last,
        nextIndex: row.next,
        trace: row.trace,
      },
    },
  };
}

/** Null where the claim failed; `explainRefusals` says why, off the path of those that succeeded. */
export async function claimAttempts(
  db: Database,
  requests: readonly ClaimRequest[],
): Promise<Array<ClaimReply | null>> {
  const [rows = []] = await db.batch<ClaimedRow>([claim(db.layout, requests)]);
  const replies: Array<ClaimReply | null> = requests.map(() => null);
  for (const row of rows) replies[row.ord - 1] = toClaimed(requests[row.ord - 1] as ClaimRequest, row);
  return replies;
}

export async function explainRefusals(db: Database, requests: readonly ClaimRequest[]): Promise<ClaimReply[]> {
  const [rows = []] = await db.batch<RefusedRow>([explain(db.layout, requests)]);
  return rows.map(({ open, suspect, delay }, position): ClaimReply => {
    if (!open) return { status: 'none' };
    if (delay === 0 && suspect && !requests[position]?.acceptSuspect) return { status: 'suspect' };
    return { status: 'later', delay: delay || LOCKED_DELAY };
  });
}

const renew = statement<Renewal & { readonly lease: number }>(
  { ...claimFields, progress: ['text', (it) => it.progress], lease: ['float8', (it) => it.lease] },
  (t) => `with renewed as (
    update ${t.calls} c set lease_until = now() + ${interval('r.lease')}, progress = coalesce(r.progress, c.progress)
    from (select r.* from ${t.rows} join ${t.calls} c on ${itsCall('c')} where c.claim = r.token for no key update of c skip locked) r
    where ${itsCall('c')})
  select case when c.claim is distinct from r.token then 'lost' when c.cancelled then 'cancelled' else 'held' end as state
  from ${t.rows} left join ${t.calls} c on ${itsCall('c')} order by r.ord`,
);

export async function renewLeases(db: Database, renewals: readonly Renewal[], lease: number): Promise<LeaseState[]> {
  const [rows = []] = await db.batch<{ state: LeaseState }>([
    renew(
      db.layout,
      renewals.map((it) => ({ ...it, lease })),
    ),
  ]);
  return rows.map(({ state }) => state);
}
