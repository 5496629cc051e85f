import type { ActivityCall, ChildCallRequest, SignalCall, WaitCall } from '../../../replay/changes.js';
import {
  at,
  attemptColumns,
  attemptJob,
  firstSweep,
  fromMilliseconds,
  gateCheck,
  interval,
  recorded,
  SWEEP_SOON,
  timerJob,
  wantsAttemptJob,
  withinHorizon,
  won,
} from '../fragments.js';
import { statement } from '../statement.js';
import { ofTurn, type TurnRow } from './turn-rows.js';

const claimOf = ({ commit, item }: TurnRow<ActivityCall>) => (item.local ? commit.localClaim : null);

export const insertActivities = statement<TurnRow<ActivityCall>>(
  {
    ...ofTurn,
    index: ['int', (it) => it.item.index],
    name: ['name', (it) => it.item.name],
    made_at: ['int', (it) => it.item.madeAt],
    payload: ['text', (it) => it.item.payload],
    key: ['text', (it) => it.item.idempotencyKey],
    overrides: ['text', (it) => it.item.overrides && JSON.stringify(it.item.overrides)],
    queue: ['name', (it) => it.item.queue],
    priority: ['int', (it) => it.item.priority],
    gate: ['text', (it) => it.item.gate?.id],
    gate_limit: ['int', (it) => it.item.gate?.limit],
    token: ['text', (it) => claimOf(it)?.token],
    lease: ['float8', (it) => claimOf(it)?.lease],
  },
  (t) => `with made as (
    insert into ${t.calls} as c (stored_workflow_id, index, class, made_at, arguments, idempotency_key, overrides, queue, priority,
      gate, gate_limit, held, claim, attempts, started_at, lease_until, due_at, sweep_at)
    select r.run, r.index, r.name, r.made_at, r.payload, r.key, r.overrides,
      coalesce(r.queue, ${recorded(t, 'queue', 'activity', 'r.name')}),
      coalesce(r.priority, ${recorded(t, 'priority', 'activity', 'r.name')}),
      r.gate, r.gate_limit, r.gate is not null, r.token, (r.token is not null)::int, case when r.token is not null then now() end,
      clock_timestamp() + ${interval('r.lease')}, now(),
      case when r.gate is null then coalesce(now() + ${interval('r.lease')}, ${SWEEP_SOON}) end
    from ${t.rows} where ${won(t)}
    returning ${attemptColumns('c')})
  select ${attemptJob('made')} from made where ${wantsAttemptJob('made')}
  union all select ${gateCheck('gate')} from (select distinct gate from made where held) gates`,
);

/** The calls that no worker claims: waits, children and signals. */
export const insertOtherCalls = statement<TurnRow<WaitCall | ChildCallRequest | SignalCall>>(
  {
    ...ofTurn,
    index: ['int', (it) => it.item.index],
    kind: ['text', (it) => it.item.kind],
    name: ['name', (it) => it.item.name],
    made_at: ['int', (it) => it.item.madeAt],
    payload: ['text', ({ item }) => ('payload' in item ? item.payload : null)],
    target: ['name', ({ item }) => ('target' in item ? item.target : null)],
    abandon: ['bool', ({ item }) => item.kind === 'child' && item.abandon],
  },
  (t) => `insert into ${t.calls} (stored_workflow_id, index, kind, class, made_at, arguments, target, abandon)
    select r.run, r.index, r.kind, r.name, r.made_at, r.payload, r.target, r.abandon from ${t.rows} where ${won(t)}`,
);

export interface NewTimer {
  readonly index: number;
  readonly timer: NonNullable<WaitCall['timer']>;
}

/** A duration counts from the commit, not from the event before it, so that a late turn never shortens a wait. */
export const insertTimers = statement<TurnRow<NewTimer>>(
  {
    ...ofTurn,
    index: ['int', (it) => it.item.index],
    after: ['float8', ({ item }) => ('after' in item.timer ? item.timer.after : null)],
    moment: ['float8', ({ item }) => ('at' in item.timer ? item.timer.at : null)],
  },
  (t) => {
    const added = t.added('timers');
    return `with made as (
      insert into ${t.timers} (stored_workflow_id, index, stop_at, sweep_at${added.names})
      select r.run, r.index, s.due, ${firstSweep('s.due')}${added.values}
      from ${t.rows} join ${t.workflows} w on ${at('w.id', 'r.run')} and w.revision = r.revision,
        lateral (select coalesce(${fromMilliseconds('r.moment')},
          greatest(clock_timestamp(), w.last_event_at) + ${interval('r.after')}) as due offset 0) s
      on conflict (stored_workflow_id, index) do nothing
      returning id, stored_workflow_id, index, stop_at)
    select ${timerJob('made', 'w')} from made join ${t.workflows} w on ${at('w.id', 'made.stored_workflow_id')}
    where ${withinHorizon('made.stop_at')}`;
  },
);
