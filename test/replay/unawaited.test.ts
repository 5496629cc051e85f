import { expect, test } from '@jest/globals';
import { defineActivity, defineWorkflow, NonRetryableError, type WorkflowContext } from 'drover';
import { createTestRuntime } from 'drover/testing';
import { recordingLogger } from '../support/fleet.js';

const fail = defineActivity('fail', async () => {
  throw new NonRetryableError('no');
});
const idle = defineWorkflow('idle', (ctx) => ctx.sleep('1 day'));

test.each<[string, (ctx: WorkflowContext) => unknown, string[]]>([
  ['a wait', (ctx) => void [ctx.sleep('1h'), ctx.receive('go')], ['sleep was cancelled', 'receive "go" was cancelled']],
  ['a child', (ctx) => void ctx.child(idle), ['child "idle" was cancelled']],
  ['many calls of one name', (ctx) => void [ctx.run(fail), ctx.run(fail)], ['activity "fail" was cancelled']],
  ['a call that failed meanwhile', (ctx) => [ctx.run(fail), ctx.sleep('1h')][1], ['activity "fail" failed']],
  [
    'a failure that is caught late',
    async (ctx) => Promise.allSettled([ctx.run(fail), await ctx.sleep('1h')]).then(() => {}),
    [],
  ],
  ['the loser of a race', (ctx) => Promise.race([ctx.sleep('1s'), ctx.sleep('1h')]), []],
  ['an abandoned child', (ctx) => void ctx.child(idle, undefined, { onParentClose: 'abandon' }), []],
  ['a wait that a failure cut off', async (ctx) => Promise.all([ctx.sleep('1h'), await ctx.run(fail)]), []],
])('the record of calls that nothing awaited, for %s', async (_, body, expected) => {
  const workflow = defineWorkflow('forgetful', async (ctx) => body(ctx));
  const t = await createTestRuntime({ workflows: [workflow, idle], activities: [fail], logger: recordingLogger() });
  try {
    const run = await t.client.start(workflow);
    await t.advance('2h');
    expect(['completed', 'failed']).toContain(await run.status());
    const failures = (await run.failures()).filter(({ source }) => source === 'unawaited');
    expect(failures.map(({ error }) => (error as Error).message.replace(/(:| and) .*/, ''))).toEqual(expected);
  } finally {
    await t.close();
  }
});
