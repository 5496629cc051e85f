import type { ChildCallRequest, SignalCall } from '../../../replay/changes.js';
import { at, hashKey, itsCall, won } from '../fragments.js';
import { type Fields, statement } from '../statement.js';
import { appendMessages, refusalOf } from './append-messages.js';
import { appendOutcomes } from './append-outcomes.js';
import { ofTurn, type TurnRow } from './turn-rows.js';

// What one run's commit does to others: signals, and the outcomes of children.

const signalFields: Fields<TurnRow<SignalCall>> = {
  ...ofTurn,
  index: ['int', (it) => it.item.index],
  hash: ['text', (it) => hashKey(`${it.commit.revision} ${it.item.index}`)],
};

export const sendSignalCalls = statement(signalFields, (t) =>
  appendMessages(
    t,
    `offered as (
      select c.target as run, 'signal'::text as kind, c.class as name, c.arguments as payload, r.hash, r.ord
      from ${t.rows} join ${t.calls} c on ${itsCall('c')} where ${won(t)})`,
  ),
);

export const closeSignalCalls = statement(signalFields, (t) =>
  appendOutcomes(
    t,
    `delete from ${t.calls} c using ${t.rows} where ${itsCall('c')} and ${won(t)}
    returning c as call, coalesce(${refusalOf(t, 'c.target', 'r.hash')}, 'completed') as outcome, null::text as result, c.attempts, r.ord`,
  ),
);

const childFields: Fields<TurnRow<ChildCallRequest>> = {
  ...ofTurn,
  index: ['int', (it) => it.item.index],
  target: ['name', (it) => it.item.target],
  adopts: ['bool', (it) => it.item.adopts],
};

/** Ties a child from before a retry to the call that now stands for it. */
export const adoptChildren = statement(
  childFields,
  (t) => `with tied as (
    update ${t.workflows} w set parent_index = r.index from ${t.rows}
    where ${at('w.id', 'r.target')} and w.parent_id || '' = r.run and ${won(t)} returning w.id, r.index)
  update ${t.relationships} l set parent_index = tied.index from tied where ${at('l.child_workflow_id', 'tied.id')}`,
);

/** Closes the calls whose child could not be inserted because another run has its id. */
export const refuseChildren = statement(childFields, (t) =>
  appendOutcomes(
    t,
    `delete from ${t.calls} c using ${t.rows} where ${itsCall('c')} and ${won(t)}
      and (select w.epoch = r.revision || '.' || r.index or (r.adopts and w.parent_id = r.run)
           from ${t.workflows} w where w.id = r.target) is not true
    returning c as call, 'conflict'::text as outcome, null::text as result, c.attempts, r.ord`,
  ),
);

/** Gives the parents of these runs their outcomes, where the run has ended and the parent's call is open. */
export const reportToParents = statement<string>({ run: ['name', (id) => id] }, (t) =>
  appendOutcomes(
    t,
    `delete from ${t.calls} c using (
      select w.id, w.parent_id, w.parent_index, w.status, w.output, r.ord
      from ${t.rows} join ${t.workflows} w on ${at('w.id', 'r.run')} where w.output is not null offset 0) child
    where ${at('c.stored_workflow_id', 'child.parent_id')} and c.index = child.parent_index and c.target = child.id and c.kind = 'child'
    returning c as call, case when child.status = 'completed' then 'completed' else 'failed' end as outcome,
      child.output as result, c.attempts, child.ord`,
  ),
);
