import { expectResult, median } from '../harness/figures.js';
import { count, figure, spread } from '../harness/markdown.js';
import type { Database } from '../harness/servers.js';
import { cloneRun, DAY } from './clone-run.js';
import type { Lab } from './lab.js';
import { reportHeap } from './size-checks.js';

const perSecond = (things: number, milliseconds: number): number => (things * 1000) / milliseconds;

export async function checkReplay(lab: Lab): Promise<void> {
  const events = lab.size(50_000);
  const database = await lab.createDatabase();
  const id = await lab.withSubject(database, { local: true }, (subject) => subject.call('finish', 'history', events));
  const times = await lab.withSubject(database, { local: true }, (subject) =>
    lab.watch('replay', database, () => lab.sample(() => subject.call('replay', id, events), 2)),
  );
  lab.report({
    subject: `Cold replay of ${count(events)} events, read from Postgres`,
    from: `${spread(times)} ms; ${figure(times[0] as number)} ms the first time in a new process`,
    value: perSecond(events, median(times)),
    unit: 'events/s',
    atLeast: 100_000,
  });
}

export async function checkStartMany(lab: Lab): Promise<void> {
  const runs = lab.size(10_000);
  const database = await lab.createDatabase();
  const times = await lab.withSubject(database, { only: 'producer' }, async (subject) => {
    await subject.call('startSleepers', lab.size(1000));
    return lab.watch('startMany', database, () => lab.sample(() => subject.call('startSleepers', runs), 2));
  });
  const subject = `\`startMany\`, ${count(runs)} runs a call, with no worker`;
  lab.report({
    subject,
    from: `${spread(times)} ms`,
    value: perSecond(runs, median(times)),
    unit: 'runs/s',
    atLeast: 10_000,
  });
}

const CONCURRENCY = 10;
const WAITING_STEPS = 10;
/** Milliseconds for each worker. */
const WARM_UP = 2500;

function withWorkers<Result>(
  lab: Lab,
  database: Database,
  workers: number,
  use: () => Promise<Result>,
): Promise<Result> {
  if (workers === 0) return use();
  const role = { only: 'worker', concurrency: CONCURRENCY } as const;
  return lab.withSubject(database, role, () => withWorkers(lab, database, workers - 1, use));
}

export async function checkWorkers(lab: Lab): Promise<void> {
  const database = await lab.createDatabase();
  await lab.withSubject(database, { only: 'producer' }, async (producer) => {
    // Six runs for each slot keep every slot busy, and give both fleets the same time if they scale perfectly.
    const rateOf = (workers: number): Promise<number> =>
      withWorkers(lab, database, workers, async () => {
        const runs = workers * lab.size(CONCURRENCY * 6);
        // At 200 steps a second a new process would spend the whole check compiling, so it first gets steps that do not wait.
        await producer.call('throughput', workers * lab.size(WARM_UP), runs);
        await producer.call('waits', runs, 3);
        return perSecond(runs * WAITING_STEPS, await producer.call('waits', runs, WAITING_STEPS));
      });
    const rates = await lab.sample(async () => ({ one: await rateOf(1), four: await rateOf(4) }));
    const [one, four] = [rates.map(({ one }) => one), rates.map(({ four }) => four)];
    lab.report({
      subject: `Four worker processes against one: 50 ms activities, \`concurrency\` ${CONCURRENCY}`,
      from: `${spread(four)} against ${spread(one)} steps/s`,
      value: median(four) / median(one),
      unit: '×',
      atLeast: 3.5,
    });
  });
}

export async function checkPrune(lab: Lab): Promise<void> {
  const runs = lab.size(100_000);
  const database = await lab.createDatabase();
  const original = await lab.withSubject(database, {}, (subject) => subject.call('finish', 'chain', 10));
  await cloneRun(database, { original, copies: runs - 1, span: 20 * DAY });
  const countLogs = async () => (await database.sql`select count(*)::int as logs from drover.workflow_logs`)[0]?.logs;
  expectResult('counting the log rows before pruning', await countLogs(), runs * 10);
  const { elapsed, heaps } = await lab.withSubject(database, { only: 'producer' }, (subject) =>
    lab.watch('prune', database, () => subject.call('prune', runs)),
  );
  expectResult('counting the log rows after pruning', await countLogs(), 0);
  const subject = `Pruning ${count(runs)} ten-step runs`;
  lab.report({ subject, from: `${figure(elapsed / 1000)} s`, value: perSecond(runs, elapsed), unit: 'runs/s' });
  reportHeap(lab, subject, heaps);
}
