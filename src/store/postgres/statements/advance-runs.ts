import type { TurnCommit } from '../../run-store.js';
import { at, done, fromMilliseconds, gateCheck, itsCall, SWEEP_SOON, turnColumns, turnJob } from '../fragments.js';
import { type Fields, type Parts, type StatementFor, statement } from '../statement.js';
import { CALL_COLUMNS } from './append-outcomes.js';
import { FINISHED, isFailure, recordFailures } from './finish-attempts.js';

const fields: Fields<TurnCommit> = {
  run: ['name', (it) => it.head.id],
  loaded: ['text', (it) => it.head.revision],
  revision: ['text', (it) => it.revision],
  processed: ['int', (it) => it.changes.processed],
  next_index: ['int', (it) => it.changes.nextIndex],
  status: ['text', (it) => it.changes.ending?.status ?? it.changes.status],
  closes: ['bool', (it) => it.changes.ending !== null || it.changes.nextRound !== null],
  output: ['text', (it) => it.changes.ending?.payload],
  failed_index: ['int', (it) => it.changes.ending?.failedIndex],
  compensated: ['bool', (it) => it.changes.ending?.compensated === true],
  index: ['int', (it) => it.joined?.index],
  token: ['text', (it) => it.joined?.token],
  outcome: ['text', (it) => it.joined?.outcome],
  result: ['text', (it) => it.joined?.payload],
  ran: ['bool', (it) => it.joined?.ran],
  time: ['float8', (it) => it.joined?.time],
};

/** What every way of leaving `blocked` sets. */
export const UNBLOCKED = 'blocked_at = null, blocked_error = null, blocked_code = null, strikes = 0';

/**
 * The compare-and-set of a turn, together with the result that it joins. A winner's row takes the new revision, which
 * is how the statements after this one in the batch know to write its calls. Workers that have tried a blocked run are
 * forgotten only once it has really advanced, or code that blocks between turns would be tried for ever.
 * The runs are locked one by one in a subquery, since an `order by` on the table would tempt the planner to walk it.
 */
function advance(t: Parts, withFailures: boolean): string {
  const added = t.added('logs');
  return `with fit as materialized (
    select r.*, w.gate from (select * from ${t.rows} order by r.run collate "C") r, lateral (
      select w.gate from ${t.workflows} w
      where w.id = r.run and w.revision = r.loaded and w.ended_at is null
        and (r.index is null or w.last_sequence = r.processed - 1)
        and (not r.closes or r.status = 'cancelled' or coalesce(w.cancel_sequence, -1) <= r.processed)
      for no key update) w),
  gone as (
    delete from ${t.calls} c using fit r
    where ${itsCall('c')} and c.claim = r.token
    returning ${FINISHED}, r.processed, r.time),
  logged as (
    insert into ${t.logs} (${CALL_COLUMNS}, called_at, attempts, outcome, result, sequence, now${added.names})
    select ${CALL_COLUMNS.replace(/\w+/g, '(call).$&')}, (call).created_at, attempts, outcome, result, processed,
      ${fromMilliseconds('time')}${added.values}
    from gone)
  ${withFailures ? recordFailures(t) : ''},
  advanced as (
    update ${t.workflows} w set revision = r.revision, processed = r.processed, next_index = r.next_index, status = r.status,
      last_sequence = greatest(w.last_sequence, r.processed),
      last_event_at = greatest(w.last_event_at, ${fromMilliseconds('r.time')}),
      updated_at = now(), reopened = null, sweeps = 0, ${UNBLOCKED},
      blocked_tried = case when w.processed = r.processed and w.next_index = r.next_index then w.blocked_tried end,
      sweep_at = case when r.output is null and w.last_sequence > r.processed then ${SWEEP_SOON} end,
      output = r.output, failed_index = r.failed_index, compensated = r.compensated,
      ended_at = case when r.output is not null then clock_timestamp() end,
      gate = case when r.output is null and not w.held then w.gate end, held = false
    from fit r
    where ${at('w.id', 'r.run')} and (r.index is null or r.ord in (select ord from gone))
    returning ${turnColumns('w')}, r.ord, case when r.output is not null then r.gate end as freed)
  select ${done('ord')} from advanced
  union all select ${turnJob('advanced')} from advanced where sweep_at is not null
  union all select ${gateCheck('freed')} from advanced where freed is not null
  union all select ${gateCheck('(call).gate')} from gone where (call).gate is not null`;
}

const plain = statement(fields, (t) => advance(t, false));
const failing = statement(fields, (t) => advance(t, true));

export const advanceRuns: StatementFor<TurnCommit> = (layout, commits) =>
  (commits.some(({ joined }) => isFailure(joined)) ? failing : plain)(layout, commits);
