import type { Reservation } from '../queue/job-queue.js';
import type { TurnChanges } from '../replay/changes.js';
import type { RunHead } from '../replay/history.js';
import type { Station } from './station.js';

/**
 * Sends the job of a turn's one activity through the queue ahead of the commit. If the queue hands it to this worker,
 * the claim can ride in that commit and needs none of its own. Null where that is not worth trying.
 */
export function reserveJob(
  station: Station,
  head: RunHead,
  { calls, cancels, ending, nextRound }: TurnChanges,
  key: string,
): Promise<Reservation | null> | null {
  const [call] = calls;
  if (calls.length !== 1 || call?.kind !== 'activity' || call.local || call.gate !== null) return null;
  if (cancels.length > 0 || ending !== null || nextRound !== null) return null;
  const { queue, priority, name, index } = call;
  const lane = queue === null ? undefined : station.attemptLanes.get(queue);
  if (!lane?.isClear || !station.settings.activities.has(name) || station.slots.inUse === station.slots.size)
    return null;

  return lane.reserve(
    {
      kind: 'attempt',
      queue: queue as string,
      runId: head.id,
      name,
      index,
      key,
      priority: priority ?? 0,
      delay: 0,
      urgent: false,
    },
    station.membership.state.generation,
  );
}
