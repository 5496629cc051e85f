import { LRUCache } from 'lru-cache';
import type { WorkflowDefinition } from '../define/definition-types.js';
import { DroverError, ModelLoadError } from '../define/errors.js';
import { show } from '../define/show.js';
import { hasEnded } from '../define/status.js';
import { Execution } from '../replay/execution.js';
import type { HistoryPage, RunHead } from '../replay/history.js';
import type { ReplayEnvironment } from '../replay/scope.js';
import { type AttemptResult, type ClaimedAttempt, SUSPECT_CRASHES } from '../store/attempt-store.js';
import { JOB_HORIZON, type Job, type Owed } from '../store/owed.js';
import type { TurnCommit } from '../store/run-store.js';
import { cancelUnbegun, findGate, fingerprint, isCancelledUnbegun, joinLine, lacksGate } from './before-turn.js';
import { commitTurn, splitTurn, type Won } from './commit-turn.js';
import { Errand } from './errand.js';
import { positionOf } from './read-copy.js';
import { RunLocks } from './run-locks.js';
import { replayEnvironment, type Station } from './station.js';

/** A run that always has more to do goes to the back of the queue after this many turns in a row. */
const MOST_TURNS = 8;
/** A run that had a message this few events ago is likely to get another, which would spoil a joined commit. */
const QUIET_EVENTS = 32;
/** Recorded turns that never finished, after which the run is blocked. */
const MOST_STRIKES = 3;
const SOON = 250;
/** SQLSTATE classes for data that Postgres will never take, as opposed to trouble that passes. */
const REFUSED_DATA = /^(22|23|54)/;

export interface TurnRequest {
  readonly runId: string;
  /** How often its job was taken by a worker that died. */
  readonly stalls?: number;
  /** Whether this is the worker's one try of a blocked run. */
  readonly blocked?: boolean;
}

/** One visit to a run: what it has in hand, and what it must undo when it leaves. */
interface Visit extends TurnRequest {
  readonly errand: Errand;
  copy: Execution | undefined;
  /** Whether the copy came from the cache, and so may only be out of date where it seems wrong. */
  cached: boolean;
  turns: number;
  struck: boolean;
  hasSuspectSlot: boolean;
}

/** `again` loads the next page; a number is the delay after which the job should come back. */
type Next = 'again' | number | undefined;

/** Takes turns: brings a copy of a run up to date, delivers what is new, and commits what follows. */
export class Turns {
  /** A copy is taken out while it is worked on, so whatever is in here matches a commit. */
  readonly #cache: LRUCache<string, Execution> | undefined;
  readonly #locks = new RunLocks();
  readonly #environment: ReplayEnvironment;

  constructor(
    private readonly station: Station,
    private readonly runClaimed: (attempt: ClaimedAttempt, since: number, errand: Errand) => Promise<void>,
  ) {
    const { runtime, settings } = station;
    if (settings.cacheSize > 0) this.#cache = new LRUCache({ maxSize: settings.cacheSize, sizeCalculation: () => 1 });
    this.#environment = {
      ...replayEnvironment(runtime, settings),
      onStray: (head, error) => this.#blockStray(head, error),
    };
  }

  get cachedRuns(): number {
    return this.#cache?.size ?? 0;
  }

  /** Gives the delay after which the job should come again, if it should. */
  take(request: TurnRequest, errand: Errand): Promise<number | undefined> {
    const { station } = this;
    return this.#locks.hold(request.runId, async () => {
      const copy = this.#checkOut(request.runId);
      const visit: Visit = {
        ...request,
        errand,
        copy,
        cached: copy !== undefined,
        turns: 0,
        struck: false,
        hasSuspectSlot: false,
      };
      try {
        let next: Next;
        do next = await this.#visit(visit);
        while (next === 'again');
        return next;
      } finally {
        if (visit.hasSuspectSlot) station.suspects.give();
        if (visit.struck) await station.persist(() => station.runtime.store.strike(request.runId, false));
        this.#checkIn(visit.copy);
      }
    });
  }

  /** Dispatches what a write left owed, but takes the run's own turn here if this worker can, which saves a job. */
  follow(runId: string, owed: readonly Owed[], errand: Errand): void {
    const { turn, rest } = splitTurn(runId, owed);
    this.station.dispatcher.send(rest);
    if (turn !== undefined) this.#takeOrEnqueue(turn, errand);
  }

  /** Delivers a result before it is stored, and commits both at once. False if the result is still to be appended. */
  async join(attempt: ClaimedAttempt, result: AttemptResult, now: number, errand: Errand): Promise<boolean> {
    const { runId, index, name, run } = attempt;
    const copy = this.#cache?.peek(runId);
    if (copy === undefined || this.#locks.isHeld(runId) || !copy.isOnlyOpenCall(index)) return false;
    const { head, sequence } = copy;
    const current = head.epoch === run.epoch && sequence >= Math.max(run.lastSequence, head.lastSequence);
    if (!current || sequence - copy.lastMessage < QUIET_EVENTS) return false;

    const time = Math.max(copy.time, Math.floor(now));
    const { outcome, payload } = result;
    const event = {
      type: 'outcome',
      sequence: sequence + 1,
      time,
      index,
      kind: 'activity',
      name,
      outcome,
      payload,
    } as const;
    const won = await this.#locks
      .hold(runId, async () => {
        this.#checkOut(runId);
        await copy.advance({ head, events: [event], settlements: [], choices: [], openCalls: [] });
        if (copy.fault !== null) return null;
        const committed = await this.#commit(copy, { ...result, time }, errand);
        if (committed !== null) this.#checkIn(copy);
        return committed;
      })
      // Whatever went wrong, appending the result alone either works or meets the same error and reports it.
      .catch(() => null);
    if (won === null) return false;
    this.station.counts.cacheHits++;
    if (won.next !== undefined) this.#takeOrEnqueue(won.next, errand);
    return true;
  }

  #takeOrEnqueue(job: Job, errand: Errand): void {
    const { station } = this;
    const { workflows, queues } = station.settings;
    const enqueue = (): void => station.dispatcher.send([job]);
    if (station.stopping || !workflows.has(job.name) || !queues.includes(job.queue)) {
      enqueue();
      return;
    }
    errand.add(
      this.take({ runId: job.runId }, errand).then(
        (delay) => delay !== undefined && enqueue(),
        (error) => {
          station.report(error, 'a turn', { workflowId: job.runId, workflow: job.name });
          enqueue();
        },
      ),
    );
  }

  #checkOut(runId: string): Execution | undefined {
    const copy = this.#cache?.get(runId);
    this.#cache?.delete(runId);
    return copy;
  }

  #checkIn(copy: Execution | undefined): void {
    if (copy && !copy.finished && !copy.uncommitted && copy.fault === null) this.#cache?.set(copy.head.id, copy);
  }

  async #visit(visit: Visit): Promise<Next> {
    const { station } = this;
    const { store, codec } = station.runtime;
    const page = await store.load(visit.runId, positionOf(visit.copy));
    if (page === null || hasEnded(page.head.status)) return this.#drop(visit, undefined);
    const { head } = page;
    if (visit.copy && visit.copy.head.epoch !== head.epoch) this.#drop(visit, undefined);
    if (visit.copy?.uncommitted && visit.copy.head.revision !== head.revision) return this.#drop(visit, 'again');

    if (isCancelledUnbegun(head))
      return (await commitTurn(station, await cancelUnbegun(page, codec), visit.errand)) ? undefined : 'again';
    const owed = head.status === 'blocked' ? visit.blocked : head.processed < head.lastSequence;
    if (!owed || (head.held && head.cancelSequence === null)) return undefined;
    if (head.startsIn > 0) return head.startsIn <= JOB_HORIZON ? head.startsIn : undefined;
    const definition = station.settings.workflows.get(head.workflow);
    if (definition === undefined) return SOON;

    if (!visit.struck && visit.turns === 0) {
      const suspect = head.strikes > 0 || (visit.stalls ?? 0) >= SUSPECT_CRASHES;
      if (head.strikes >= MOST_STRIKES) return this.#block(visit, head, deadly(head), fingerprint(definition));
      if (suspect) visit.hasSuspectSlot = await station.takeSuspectSlot();
      if (suspect && !visit.hasSuspectSlot) return SOON;
      // A blocked run has no job whose stalls could count its crashes.
      visit.struck = suspect || head.status === 'blocked';
      if (visit.struck) await store.strike(head.id, true);
    }
    return this.#deliver(visit, definition, page);
  }

  async #deliver(visit: Visit, definition: WorkflowDefinition, page: HistoryPage): Promise<Next> {
    const { station } = this;
    const { head } = page;
    if (lacksGate(definition, head)) {
      const gate = await findGate(definition, page, station.runtime.codec).catch((error: unknown) => ({ error }));
      if (gate !== null && 'error' in gate) {
        if (gate.error instanceof ModelLoadError) throw gate.error;
        return this.#block(visit, head, gate.error);
      }
      // Once it is held, its admission gives it a new job.
      if (gate !== null) return (await joinLine(station, head.id, gate)) ? undefined : 'again';
    }

    if (visit.copy === undefined && head.processed >= head.firstSequence) station.counts.cacheMisses++;
    else if (visit.cached) station.counts.cacheHits++;
    visit.copy ??= new Execution(definition, head, this.#environment);
    const { copy } = visit;
    await copy.advance(page);
    if (copy.fault !== null)
      return visit.cached ? this.#drop(visit, 'again') : this.#block(visit, head, copy.fault.error);
    if (copy.sequence < head.processed || (copy.finished && copy.sequence < (head.cancelSequence ?? -1)))
      return 'again';

    let won: Won | null;
    try {
      won = await this.#commit(copy, null, visit.errand);
    } catch (error) {
      if (!REFUSED_DATA.test(String((error as { code?: unknown }).code))) throw error;
      return this.#block(visit, head, error);
    }
    // The winner of a race goes on with the run. Only an ending that a cancel overtook has no winner.
    if (won === null) return this.#drop(visit, copy.finished ? 'again' : undefined);
    visit.struck = false;
    if (copy.finished) this.#drop(visit, undefined);
    if (won.next === undefined) return undefined;
    if (++visit.turns < MOST_TURNS && !station.stopping) return 'again';
    station.dispatcher.send([won.next]);
    return undefined;
  }

  async #commit(copy: Execution, joined: TurnCommit['joined'], errand: Errand): Promise<Won | null> {
    const changes = copy.changes();
    const won = await commitTurn(this.station, { head: copy.head, changes, joined, result: copy.result }, errand);
    if (won === null) return null;
    copy.committed(won.revision, changes);
    // They begin once this turn has put its copy back, so that their results can join it.
    const { claimed, since, reservation } = won;
    const next = reservation === null ? errand : new Errand(this.station, reservation.release);
    for (const attempt of claimed) next.add(this.runClaimed(attempt, since, next));
    if (reservation !== null) this.station.inFlight.add(next.finished().then(reservation.release));
    return won;
  }

  #drop<Result extends Next>(visit: Visit, next: Result): Result {
    visit.copy = undefined;
    visit.cached = false;
    return next;
  }

  async #block(visit: Visit, head: RunHead, error: unknown, deadlyCode: string | null = null): Promise<undefined> {
    if (await this.#storeBlock(head, head.revision, error, deadlyCode)) visit.struck = false;
    return this.#drop(visit, undefined);
  }

  #blockStray(head: RunHead, error: unknown): void {
    const { station } = this;
    if (station.stopped) return;
    this.#locks
      .hold(head.id, () => {
        this.#checkOut(head.id);
        return station.persist(() => this.#storeBlock(head, null, error, null));
      })
      .then((blocked) => {
        if (blocked) return;
        const fields = { workflowId: head.id, workflow: head.workflow };
        station.runtime.logger.warn(
          fields,
          `its code went on after the run had ended, to no effect: ${station.describe(error)}`,
        );
      })
      .catch((failure) => station.report(failure, 'blocking a run', { workflowId: head.id }));
  }

  async #storeBlock(
    head: RunHead,
    revision: string | null,
    error: unknown,
    deadlyCode: string | null,
  ): Promise<boolean> {
    const { station } = this;
    const { store, codec, logger } = station.runtime;
    const payload = codec.encodeThrown(error);
    if (
      !(await store.block({ runId: head.id, epoch: head.epoch, revision, payload, memberId: station.id, deadlyCode }))
    )
      return false;
    const run = { workflowId: head.id, workflow: head.workflow };
    logger.error(run, `the run is blocked until a worker has mended code: ${station.describe(error)}`);
    station.emit('workflow:blocked', () => ({ ...run, error }));
    return true;
  }
}

function deadly({ workflow }: RunHead): Error {
  return new DroverError(
    `workflow ${show(workflow)} killed or hung its worker's process ${MOST_STRIKES} times in a row; look for an endless ` +
      'loop or a crash in it. It is tried again when its function changes, or on retry()',
  );
}
