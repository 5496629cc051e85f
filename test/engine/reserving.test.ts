import { describe, expect, test } from '@jest/globals';
import { defineActivity, defineWorkflow } from 'drover';
import { openRuntime } from '../../src/runtime/open-runtime.js';
import { createWorker } from '../../src/worker/create-worker.js';
import { gate, useFleets } from '../support/fleet.js';
import { engineBackends } from '../support/servers.js';
import { withStore } from '../support/tamper.js';

const STEPS = 30;
const chain = defineWorkflow('chain', async (ctx, queue: string) => {
  const workers: unknown[] = [];
  while (workers.length < STEPS) workers.push(await ctx.run('step', undefined, { queue }));
  return workers;
});
const stepOn = (worker: string) => defineActivity('step', ({ attempt }) => `${worker} ${attempt}`);

describe.each(engineBackends)("claims in a turn's commit, on $name", (backend) => {
  const openFleet = useFleets(backend);

  test('a lone activity is claimed there when the queue hands its job to the same worker', async () => {
    const fleet = await openFleet();
    const options = { ...fleet.options, workflows: [chain], activities: [stepOn('here')] };
    let claims = 0;
    const count = withStore((store) => ({ claim: (request) => store.claim(request).finally(() => claims++) }));
    const worker = await createWorker(count(await openRuntime(options)), options);
    try {
      expect(await (await fleet.client.start(chain, 'default')).result()).toEqual(Array(STEPS).fill('here 1'));
      // The first may come before the worker has seen that its lane is empty.
      expect(claims).toBeLessThan(STEPS / 2);
    } finally {
      await worker.stop();
    }
  });

  test('a result is joined with the turn by a worker whose copy is missing or behind', async () => {
    const fleet = await openFleet();
    let appended = 0;
    const count = withStore((store) => ({ finish: (result) => store.finish(result).finally(() => appended++) }));
    const rally = defineWorkflow('rally', async (ctx) => {
      const hits: unknown[] = [];
      while (hits.length < 6) hits.push(await ctx.run(hits.length % 2 ? 'pong' : 'ping', hits.length));
      return hits;
    });
    const workers = await Promise.all(
      ['ping', 'pong'].map(async (name) => {
        const activities = [defineActivity(name, (_, hit) => `${name} ${hit}`)];
        const options = { ...fleet.options, workflows: [rally], activities };
        return createWorker(count(await openRuntime(options)), options);
      }),
    );
    try {
      const hits = await (await fleet.client.start(rally)).result();
      expect([hits.join(), appended]).toEqual(['ping 0,pong 1,ping 2,pong 3,ping 4,pong 5', 0]);
    } finally {
      await Promise.all(workers.map((it) => it.stop()));
    }
  });

  test.each([
    [1, 2],
    [2, 5],
  ])('of five local calls with %i attempts, a worker with two slots claims %i', async (attempts, claimed) => {
    const { client, worker, sql } = await openFleet();
    const [begun, held] = [gate(), gate()];
    const step = defineActivity({ name: 'step', local: true, retry: { attempts } }, () => {
      begun.open();
      return held.opened;
    });
    const fan = defineWorkflow(
      'fan',
      async (ctx) => (await Promise.all([1, 2, 3, 4, 5].map(() => ctx.run(step)))).length,
    );
    await worker({ workflows: [fan], activities: [step], concurrency: 2 });
    const run = await client.start(fan);
    await begun.opened;
    expect(await sql`select from workflow_calls where attempts > 0`).toHaveLength(claimed);
    held.open();
    expect(await run.result()).toBe(5);
  });

  test('an activity is left to the workers of its queue, even by one that knows it', async () => {
    const { client, worker } = await openFleet();
    await worker({ workflows: [chain], activities: [stepOn('here')] });
    await worker({ activities: [stepOn('there')], queues: ['far'] });
    expect(await (await client.start(chain, 'far')).result()).toEqual(Array(STEPS).fill('there 1'));
  });
});
