import { readFile } from 'node:fs/promises';
import { setTimeout as realSleep } from 'node:timers/promises';
import { describe, expect, jest, test } from '@jest/globals';
import { defineActivity, defineModel, defineWorkflow, TimeoutError } from 'drover';
import { gate, recordingLogger } from '../support/fleet.js';
import { passAYear } from './pass-a-year.js';
import { DAY, elapsed, failureOf, NEW_YEAR, useTestRuntimes } from './runtimes.js';
import { charge, checkout, refund, shipped, shop, subscription } from './shop.js';

const open = useTestRuntimes();
const calling = (activity, options?) => defineWorkflow('caller', (ctx) => ctx.run(activity, undefined, options));

describe('virtual time', () => {
  test('result() skips through a year of monthly timers', async () => {
    const t = await open(shop);
    const run = await t.client.start(subscription, 9);
    expect((await run.result()).getTime()).toBe(NEW_YEAR.getTime() + 360 * DAY);
    expect(t.calls(charge)).toEqual(Array(12).fill(9));
  });

  test('advance fires a timer at its very millisecond, and not before', async () => {
    const t = await open(shop);
    const run = await t.client.start(checkout, 5);
    await t.advance(3 * DAY - 1);
    expect([await run.status(), t.calls(refund)]).toEqual(['waiting', []]);
    await t.advance(1);
    expect([await run.status(), t.calls(refund), elapsed(t)]).toEqual(['failed', [5], 3 * DAY]);
  });

  test('time stands still while the test waits for something else', async () => {
    const t = await open(shop);
    const run = await t.client.start(checkout, 5);
    await realSleep(20);
    expect([await run.status(), elapsed(t)]).toEqual(['waiting', 0]);
  });

  test('a result() that was asked for early does not skip past what the test does next', async () => {
    const t = await open(shop);
    const run = await t.client.start(checkout, 5);
    const result = run.result();
    await t.advance('2 days');
    await run.signal(shipped, 'ZX1');
    expect([await result, elapsed(t)]).toEqual(['receipt for 5, ZX1', 2 * DAY]);
  });

  test('the timeout of result() is virtual', async () => {
    const t = await open(shop);
    const run = await t.client.start(checkout, 5);
    expect(await failureOf(run.result({ timeout: '1 day' }))).toBeInstanceOf(TimeoutError);
    expect(elapsed(t)).toBe(DAY);
  });

  test('a delayed start, a workflow timeout and a backoff beyond the horizon all come on time', async () => {
    const failing = defineActivity({ name: 'failing', retry: { delay: '2 days', factor: 1 } }, () => {
      throw new Error('no');
    });
    const limited = defineWorkflow({ name: 'limited', timeout: '5 days' }, (ctx) => ctx.run(failing));
    const t = await open({ workflows: [limited], activities: [failing] });
    const run = await t.client.start(limited, undefined, { delay: '10 days' });
    expect((await failureOf(run.result())).cause).toBeInstanceOf(TimeoutError);
    expect([t.attempts(failing).length, t.calls(failing).length, elapsed(t)]).toEqual([3, 1, 15 * DAY]);
  });

  test('a rate limit and a concurrency limit pace calls in virtual time', async () => {
    const starts: number[] = [];
    const options = { name: 'paced', rateLimit: { max: 2, per: '1h' }, concurrency: { limit: 1 } };
    const paced = defineActivity(options, async () => {
      starts.push(Math.round(elapsed(t) / 60_000));
      await t.sleep('1m');
    });
    const fanOut = defineWorkflow('fan-out', (ctx) => Promise.all([1, 2, 3].map(() => ctx.run(paced))));
    const t = await open({ workflows: [fanOut], activities: [paced] });
    await (await t.client.start(fanOut)).result();
    expect(starts).toEqual([0, 1, 60]);
  });

  test('it works under fake timers', async () => {
    jest.useFakeTimers();
    try {
      await passAYear();
      const t = await open(shop);
      await (await t.client.start(subscription, 9)).result();
      await t.close();
      expect(elapsed(t)).toBe(360 * DAY);
    } finally {
      jest.useRealTimers();
    }
  });
});

describe('schedules', () => {
  const ticks = (t) => t.client.list().then(({ runs }) => runs.map((run) => run.createdAt.toISOString()).reverse());
  const job = defineWorkflow('job', (ctx, length: number) => ctx.sleep(length));

  test('each tick in an advance starts a run at its own time', async () => {
    const t = await open({ workflows: [job] });
    await t.client.schedules.set('nightly', { workflow: job, input: 0, cron: '0 3 * * *', timezone: 'UTC' });
    await t.advance('3 days');
    expect(await ticks(t)).toEqual([1, 2, 3].map((day) => `2030-01-0${day}T03:00:00.000Z`));
  });

  test('a tick is skipped while the run before it goes on, and none comes while paused', async () => {
    const t = await open({ workflows: [job] });
    await t.client.schedules.set('daily', { workflow: job, input: 1.5 * DAY, cron: '0 0 * * *', timezone: 'UTC' });
    await t.advance('4 days');
    await t.client.schedules.pause('daily');
    await t.advance('30 days');
    expect(await ticks(t)).toEqual(['2030-01-02T00:00:00.000Z', '2030-01-04T00:00:00.000Z']);
  });
});

describe('activities that take time', () => {
  test('time does not skip while an activity or a model does real I/O', async () => {
    class Row {
      constructor(readonly id: number) {}
    }
    const load = (ids) => realSleep(15).then(() => ids.map((id) => new Row(id)));
    const models = [defineModel({ name: 'row', class: Row, key: (row) => row.id, load })];
    const read = defineActivity('read', async () => {
      await Promise.all([readFile('package.json'), realSleep(15)]);
      return new Row(7);
    });
    const racing = defineWorkflow('racing', (ctx) => ctx.race([ctx.run(read), ctx.sleep(1)]));
    const t = await open({ workflows: [racing], activities: [read], models, patience: '50s' });
    expect([await (await t.client.start(racing)).result(), elapsed(t)]).toEqual([new Row(7), 0]);
  });

  test('an attempt keeps its lease through any skip', async () => {
    const slow = defineActivity({ name: 'slow', timeout: '400 days' }, async (ctx) => {
      for (let month = 0; month < 12; month++) await t.sleep('1 month');
      return [ctx.attempt, ctx.signal.aborted];
    });
    const t = await open({ workflows: [calling(slow)], activities: [slow], patience: '1h' });
    expect(await (await t.client.start('caller')).result()).toEqual([1, false]);
  });

  test('one that never returns meets its timeout once the patience is used up', async () => {
    const logs = [];
    const hung = defineActivity({ name: 'hung', retry: { attempts: 2 } }, () => new Promise(() => {}));
    const options = { patience: 10, logger: recordingLogger(logs) };
    const t = await open({ workflows: [calling(hung)], activities: [hung], ...options });
    const { cause } = await failureOf((await t.client.start('caller')).result());
    expect([cause.name, elapsed(t)]).toEqual(['TimeoutError', 2 * 600_000 + 1000]);
    expect(logs[0].message).toMatch(/activity "hung" has run for 10 ?ms of real time/);
  });

  test('the test can hold an activity, look, and let it go', async () => {
    const held = gate<string>();
    const t = await open({ ...shop, patience: '1h' });
    t.mock(charge, () => held.opened);
    const run = await t.client.start(checkout, 5);
    await run.signal(shipped, 'early');
    expect([await run.status(), t.calls(charge)]).toEqual(['running', [5]]);
    held.open('paid');
    expect(await run.result()).toBe('paid, early');
  });

  test('an activity may wait for another run through the client', async () => {
    const nested = defineActivity({ name: 'nested', timeout: '400 days' }, async () =>
      (await t.client.start(subscription, 1)).result(),
    );
    const workflows = [subscription, calling(nested)];
    const t = await open({ workflows, activities: [charge, nested], patience: '1h' });
    await (await t.client.start('caller')).result();
    expect(elapsed(t)).toBe(360 * DAY);
  });

  test('close aborts an attempt that is still running, and fails what waits', async () => {
    let signal;
    const t = await open({ ...shop, patience: '1h' });
    t.mock(charge, (ctx) => {
      signal = ctx.signal;
      return new Promise(() => {});
    });
    const waiting = failureOf((await t.client.start(checkout, 5)).result());
    await t.close();
    expect(signal.aborted).toBe(true);
    expect((await waiting).message).toMatch(/closed/);
    await expect(t.advance(1)).rejects.toThrow('this test runtime is closed');
  });
});
