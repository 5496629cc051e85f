import { expect, test } from '@jest/globals';
import { defineActivity, defineWorkflow } from 'drover';
import { createTestRuntime } from 'drover/testing';
import { z } from 'zod';
import { recordingLogger } from '../support/fleet.js';

test('an input that the next round would refuse fails this one, whose compensations then run', async () => {
  const refund = defineActivity('refund', async () => {});
  const renew = defineWorkflow({ name: 'renew', input: z.object({ month: z.number().max(12) }) }, (ctx, { month }) => {
    ctx.compensate(() => ctx.run(refund));
    return ctx.continueAsNew({ month: month + 1 });
  });
  const t = await createTestRuntime({ workflows: [renew], activities: [refund], logger: recordingLogger() });
  try {
    const run = await t.client.start(renew, { month: 11 });
    await expect(run.result()).rejects.toMatchObject({ cause: { name: 'ValidationError' } });
    expect([(await run.describe()).input, t.calls(refund).length]).toEqual([{ month: 12 }, 1]);
  } finally {
    await t.close();
  }
});
