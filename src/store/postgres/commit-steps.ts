import type { ActivityCall } from '../../replay/changes.js';
import type { AttemptResult } from '../attempt-store.js';
import type { Committed, TurnCommit } from '../run-store.js';
import type { Database } from './database.js';
import { at, fromMilliseconds, interval, itsCall, SWEEP_SOON, toMilliseconds } from './fragments.js';
import { statement } from './statement.js';
import { UNBLOCKED } from './statements/advance-runs.js';
import { CALL_COLUMNS } from './statements/append-outcomes.js';

/** The commonest turn by far: it joins one activity's result, calls the next, and does nothing else. */
export interface Step extends TurnCommit {
  readonly joined: AttemptResult & { readonly time: number };
  readonly changes: TurnCommit['changes'] & {
    readonly calls: readonly [ActivityCall & { readonly queue: string; readonly priority: number }];
  };
}

export function isStep(commit: TurnCommit): commit is Step {
  const { joined, changes } = commit;
  const { calls, settlements, cancels, choices, emits, answers, failures } = changes;
  const [call] = calls;
  if (joined?.outcome !== 'completed' || !joined.ran || calls.length !== 1 || call?.kind !== 'activity') return false;
  return (
    call.queue !== null &&
    call.priority !== null &&
    call.gate === null &&
    call.index === changes.nextIndex - 1 &&
    call.madeAt === changes.processed &&
    settlements.length + cancels.length + choices.length + emits.length + answers.length + failures.length === 0 &&
    (changes.deadline ?? changes.ending ?? changes.nextRound) === null
  );
}

const callOf = (step: Step) => step.changes.calls[0];
const claimOf = (step: Step) => (callOf(step).local ? step.localClaim : null);

/**
 * The finished call's row becomes the next call's, which spares a delete, an insert and its foreign key's check.
 * Both rows are locked without waiting, so the order of the runs does not matter.
 */
const takeSteps = statement<Step>(
  {
    run: ['name', (it) => it.head.id],
    loaded: ['text', (it) => it.head.revision],
    revision: ['text', (it) => it.revision],
    processed: ['int', (it) => it.changes.processed],
    index: ['int', (it) => it.joined.index],
    token: ['text', (it) => it.joined.token],
    result: ['text', (it) => it.joined.payload],
    time: ['float8', (it) => it.joined.time],
    next: ['int', (it) => callOf(it).index],
    name: ['name', (it) => callOf(it).name],
    payload: ['text', (it) => callOf(it).payload],
    key: ['text', (it) => callOf(it).idempotencyKey],
    options: ['text', (it) => callOf(it).overrides && JSON.stringify(callOf(it).overrides)],
    queue: ['name', (it) => callOf(it).queue],
    priority: ['int', (it) => callOf(it).priority],
    claim: ['text', (it) => claimOf(it)?.token],
    lease: ['float8', (it) => claimOf(it)?.lease],
  },
  (t) => {
    const added = t.added('logs');
    const kept = CALL_COLUMNS.replace('index, ', '');
    return `with fit as materialized (
      select r.*, ${kept.replace(/\w+/g, 'c.$&')}, c.created_at, c.attempts
      from ${t.rows} join ${t.workflows} w on ${at('w.id', 'r.run')} join ${t.calls} c on ${itsCall('c')}
      where w.revision = r.loaded and w.last_sequence = r.processed - 1 and w.ended_at is null and not w.held
        and c.claim = r.token and c.gate is null and not c.cancelled
      for no key update of w, c skip locked),
    advanced as (
      update ${t.workflows} w set revision = r.revision, processed = r.processed, last_sequence = r.processed,
        next_index = r.next + 1, status = 'running', last_event_at = greatest(w.last_event_at, ${fromMilliseconds('r.time')}),
        updated_at = now(), reopened = null, sweeps = 0, sweep_at = null, ${UNBLOCKED}, blocked_tried = null
      from fit r where ${at('w.id', 'r.run')}),
    called as (
      update ${t.calls} c set index = r.next, class = r.name, made_at = r.processed, arguments = r.payload,
        idempotency_key = r.key, overrides = r.options, queue = r.queue, priority = r.priority, gate_limit = null,
        claim = r.claim, attempts = (r.claim is not null)::int, started_at = case when r.claim is not null then now() end,
        lease_until = clock_timestamp() + ${interval('r.lease')}, created_at = now(), due_at = now(),
        crashes = 0, progress = null, paced = false, ticket = 0, sweeps = 0,
        sweep_at = coalesce(now() + ${interval('r.lease')}, ${SWEEP_SOON})
      from fit r where ${itsCall('c')}),
    logged as (
      insert into ${t.logs} (${CALL_COLUMNS}, called_at, attempts, result, sequence, now${added.names})
      select ${CALL_COLUMNS}, created_at, attempts, result, processed, ${fromMilliseconds('time')}${added.values} from fit)
    select ${toMilliseconds('clock_timestamp()')} as now, array_agg(ord::int) as taken from fit`;
  },
);

function owedBy(step: Step): Committed['owed'] {
  if (claimOf(step) !== null) return [];
  const { queue, name, index, priority, idempotencyKey } = callOf(step);
  // As `attemptJob` spells it, with no ticket taken yet.
  const key = `${idempotencyKey}.0`;
  return [{ kind: 'attempt', queue, runId: step.head.id, name, index, key, priority, delay: 0, urgent: false }];
}

/** Null for a step that was not taken here, for whatever reason: `commitTurns` has the last word on those. */
export async function commitSteps(db: Database, steps: readonly Step[]): Promise<Array<Committed | null>> {
  const [[row] = []] = await db.batch<{ now: number; taken: number[] | null }>([takeSteps(db.layout, steps)]);
  const results = steps.map((): Committed | null => null);
  for (const ord of row?.taken ?? []) results[ord - 1] = { now: row?.now ?? 0, owed: owedBy(steps[ord - 1] as Step) };
  return results;
}
