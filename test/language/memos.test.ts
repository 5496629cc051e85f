import { describe, expect, test } from '@jest/globals';
import { defineActivity, defineWorkflow, NonRetryableError } from 'drover';
import { useTestRuntimes } from '../testing/runtimes.js';
import { notebook, rejection } from './rig.js';

const open = useTestRuntimes();

/** An activity that fails this many calls, and then works. */
const failing = (calls: number, name = 'pay') =>
  defineActivity(name, async () => {
    if (calls-- > 0) throw new NonRetryableError('the bank is down');
  });

async function retryUntilDone(run, retries = 1) {
  for (let left = retries; left > 0; left--) {
    await rejection(run.result());
    await run.retry();
  }
  return run.result();
}

describe('a call that a retry dropped', () => {
  test.each([
    ['a BigInt and its digits', 1n, '1'],
    ['undefined and null', undefined, null],
    ['a Date and its text', new Date(0), new Date(0).toISOString()],
    ['a Set and an array', new Set([1]), [1]],
    ['long texts that differ at the end', `${'x'.repeat(200_000)}a`, `${'x'.repeat(200_000)}b`],
  ])('is not taken for one with another input: %s', async (_pair, before, after) => {
    const [{ note, notes }, pay] = [notebook(), failing(1)];
    const order = defineWorkflow('order', async (ctx) => {
      await ctx.run(pay).catch((error) => ctx.run(note, before).then(() => Promise.reject(error)));
      await ctx.run(note, after);
    });
    const t = await open({ workflows: [order], activities: [note, pay] });
    await retryUntilDone(await t.client.start(order));
    expect(notes).toHaveLength(2);
  });

  test('is found again under encryption, and its memo holds nothing that a guess could be checked against', async () => {
    const [{ note, notes }, pay] = [notebook(), failing(2)];
    const order = defineWorkflow('order', (ctx) => ctx.run(pay).finally(() => ctx.run(note, 'pin 1234')));
    const t = await open({ workflows: [order], activities: [note, pay], appKey: 'k'.repeat(32), encrypt: true });
    const runs = await t.client.startMany(order, [{}, {}]);
    const memos = [];
    for (const run of runs) await rejection(run.result());
    for (const run of runs) {
      await retryUntilDone(run);
      memos.push(JSON.parse((await run.export()).choices.find(({ kind }) => kind === 'memo').value));
    }
    expect(notes).toHaveLength(2);
    const alike = Object.keys(memos[0]).filter((key) => memos[0][key] === memos[1][key]);
    expect(alike.sort()).toEqual(['completed', 'kind', 'name', 'target']);
  });

  test('keeps its idempotency key over two retries', async () => {
    const keys: string[] = [];
    const pay = failing(2);
    const alert = defineActivity('alert', async (ctx) => {
      keys.push(ctx.idempotencyKey);
      throw new NonRetryableError('no line');
    });
    const order = defineWorkflow('order', (ctx) => ctx.run(pay).finally(() => ctx.run(alert).catch(() => {})));
    const t = await open({ workflows: [order], activities: [alert, pay] });
    await retryUntilDone(await t.client.start(order), 2);
    expect(keys).toEqual([keys[0], keys[0], keys[0]]);
  });

  test('is still found after a second retry that cuts before the first', async () => {
    const [{ note, notes }, early, late] = [notebook(), failing(1, 'early'), failing(2)];
    let blamesEarly = false;
    const order = defineWorkflow('order', async (ctx) => {
      const first = await ctx.run(early).catch((error) => error);
      const second = await ctx.run(late).catch((error) => error);
      if (second && first && ctx.sideEffect(() => blamesEarly)) throw first;
      await ctx.run(note, 'shipped');
      if (second) throw second;
    });
    const t = await open({ workflows: [order], activities: [note, early, late] });
    const run = await t.client.start(order);
    await rejection(run.result());
    blamesEarly = true;
    await retryUntilDone(run, 2);
    expect(notes).toEqual(['shipped']);
  });
});
