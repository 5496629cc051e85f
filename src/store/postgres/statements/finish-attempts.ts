import type { AttemptResult } from '../../attempt-store.js';
import { itsCall } from '../fragments.js';
import { type Parts, type StatementFor, statement } from '../statement.js';
import { appendOutcomes } from './append-outcomes.js';

export const isFailure = (result: AttemptResult | null): boolean => result?.outcome === 'failed' && result.ran;

/** A CTE that gives each attempt in `gone` that ran and failed its row. It is left out of batches that have none. */
export function recordFailures(t: Parts): string {
  const added = t.added('exceptions');
  return `, failed as (
    insert into ${t.exceptions} (stored_workflow_id, class, index, attempt, exception${added.names})
    select (call).stored_workflow_id, (call).class, (call).index, attempts, result${added.values}
    from gone where outcome = 'failed' and ran)`;
}

/** What a delete of the claimed call `c` returns for the result `r`. */
export const FINISHED = 'c as call, r.outcome, r.result, c.attempts - (not r.ran)::int as attempts, r.ran, r.ord';

const finishing = (withFailures: boolean) =>
  statement<AttemptResult>(
    {
      run: ['name', (it) => it.runId],
      index: ['int', (it) => it.index],
      token: ['text', (it) => it.token],
      outcome: ['text', (it) => it.outcome],
      result: ['text', (it) => it.payload],
      ran: ['bool', (it) => it.ran],
    },
    (t) =>
      appendOutcomes(
        t,
        `delete from ${t.calls} c using ${t.rows}
        where ${itsCall('c')} and c.claim = r.token returning ${FINISHED}`,
        { after: withFailures ? recordFailures(t) : '' },
      ),
  );

const [plain, failing] = [finishing(false), finishing(true)];

export const finishAttempts: StatementFor<AttemptResult> = (layout, results) =>
  (results.some(isFailure) ? failing : plain)(layout, results);
