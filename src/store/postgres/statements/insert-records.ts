import type { Failure, NewSettlement, TurnChanges } from '../../../replay/changes.js';
import type { Choice } from '../../../replay/history.js';
import { at, fromMilliseconds, itsCall, won } from '../fragments.js';
import { statement } from '../statement.js';
import { ofTurn, type TurnRow } from './turn-rows.js';

// The rows of a turn that leave nothing owed.

/** A wait's timer may have fired, and taken its index in the logs, while the turn was settling it. */
export const insertSettlements = statement<TurnRow<NewSettlement>>(
  {
    ...ofTurn,
    index: ['int', (it) => it.item.index],
    kind: ['text', (it) => it.item.kind],
    name: ['name', (it) => it.item.name],
    made_at: ['int', (it) => it.item.madeAt],
    sequence: ['int', (it) => it.item.sequence],
    time: ['float8', (it) => it.item.time],
    outcome: ['text', (it) => it.item.outcome],
    payload: ['text', (it) => it.item.payload],
  },
  (t) => {
    const added = t.added('logs');
    return `with settled as materialized (select * from ${t.rows} where ${won(t)}),
    closed as (delete from ${t.calls} c using settled r where ${itsCall('c')}),
    stopped as (delete from ${t.timers} m using settled r where ${itsCall('m')})
    insert into ${t.logs} (stored_workflow_id, index, kind, class, made_at, sequence, is_event, now, outcome, result, called_at${added.names})
    select r.run, r.index, r.kind, r.name, r.made_at, r.sequence, false, ${fromMilliseconds('r.time')}, r.outcome, r.payload,
      coalesce((select c.created_at from ${t.calls} c where ${itsCall('c')}), ${fromMilliseconds('r.time')})${added.values}
    from settled r
    on conflict (stored_workflow_id, index) do nothing`;
  },
);

export const insertChoices = statement<TurnRow<Choice>>(
  {
    ...ofTurn,
    sequence: ['int', (it) => it.item.sequence],
    kind: ['text', (it) => it.item.kind],
    name: ['name', (it) => it.item.name],
    value: ['text', (it) => it.item.value],
  },
  (t) => `insert into ${t.choices} (stored_workflow_id, sequence, kind, name, value)
    select r.run, r.sequence, r.kind, r.name, r.value from ${t.rows} where ${won(t)} on conflict do nothing`,
);

export const insertEmits = statement<TurnRow<TurnChanges['emits'][number]>>(
  { ...ofTurn, index: ['int', (it) => it.item.index], payload: ['text', (it) => it.item.payload] },
  (t) => `insert into ${t.streams} (stored_workflow_id, position, index, value)
    select r.run, row_number() over (partition by r.run order by r.ord) + coalesce((
        select s.position from ${t.streams} s where s.stored_workflow_id = r.run order by s.position desc limit 1), -1),
      r.index, r.payload
    from ${t.rows} where ${won(t)}`,
);

export const answerUpdates = statement<TurnRow<TurnChanges['answers'][number]>>(
  {
    ...ofTurn,
    sequence: ['int', (it) => it.item.sequence],
    outcome: ['text', (it) => it.item.outcome],
    payload: ['text', (it) => it.item.payload],
  },
  (t) => `update ${t.signals} s set outcome = r.outcome, answer = r.payload
    from ${t.rows}, lateral (
      select id, sequence from ${t.signals} where stored_workflow_id = r.run and sequence >= r.sequence order by sequence limit 1) found
    where ${at('s.id', 'found.id')} and found.sequence = r.sequence and ${won(t)}`,
);

export const insertFailures = statement<TurnRow<Failure>>(
  {
    ...ofTurn,
    source: ['text', (it) => it.item.source],
    name: ['name', (it) => it.item.name],
    index: ['int', (it) => it.item.index],
    attempt: ['int', (it) => it.item.attempt],
    payload: ['text', (it) => it.item.payload],
  },
  (t) => {
    const added = t.added('exceptions');
    return `insert into ${t.exceptions} (stored_workflow_id, source, class, index, attempt, exception${added.names})
      select r.run, r.source, r.name, r.index, r.attempt, r.payload${added.values} from ${t.rows} where ${won(t)}`;
  },
);
