import { describe, expect } from '@jest/globals';
import { STYLES } from './definitions.js';
import { faultTest, LEASE, type Stage } from './stage.js';

const recordOf = (run) => Promise.all([run.describe(), run.history(), run.failures()]);

/** Pauses a worker in attempt 1, and waits until another has begun attempt 2. */
async function overtake({ client, spawn, worker, notes }: Stage, style: string) {
  const sleeper = await spawn({ tampers: ['note reports'] });
  const run = await client.start('call', { style, held: true });
  await notes('began');
  await worker();
  sleeper.pause();
  const pausedAt = Date.now();
  expect((await notes('began', { attempt: 2 })).at - pausedAt).toBeLessThan(LEASE + 5000);
  return { run, sleeper };
}

describe('a worker that wakes from a pause longer than its lease', () => {
  for (const style of STYLES) {
    faultTest(`changes nothing in a ${style} call that another has finished`, async ({ open }) => {
      const stage = await open();
      const { run, sleeper } = await overtake(stage, style);
      stage.release(2);
      expect(await run.result()).toBe('attempt 2');
      const before = await recordOf(run);

      stage.release(1);
      sleeper.resume();
      await stage.notes('reported');
      expect(await recordOf(run)).toEqual(before);
      expect(await stage.writes(run.id)).toEqual(style === 'transactional' ? [2] : []);
    });
  }

  faultTest('cannot finish a call that another now holds', async ({ open }) => {
    const stage = await open();
    const { run, sleeper } = await overtake(stage, 'queued');
    stage.release(1);
    sleeper.resume();
    await stage.notes('reported');
    expect(await run.calls()).toMatchObject([{ outcome: null, running: true, attempts: 2 }]);
    stage.release(2);
    expect(await run.result()).toBe('attempt 2');
  });

  for (const [how, ...tampers] of [
    ['by its job', 'never reserve', 'pause after claim'],
    ['with its turn', 'reserve', 'pause after commit'],
  ]) {
    faultTest(`does not begin the body of an attempt that it had only claimed ${how}`, async ({ open }) => {
      const { client, spawn, worker, notes, attempts } = await open();
      const sleeper = await spawn({ tampers: [...tampers, 'note reports'] });
      const run = await client.start('call', {});
      await notes('SIGSTOP');
      await worker();
      expect(await run.result()).toBe('attempt 2');

      sleeper.resume();
      await notes('reported');
      expect(attempts(run.id)).toEqual([2]);
    });
  }

  faultTest('loses the turn that it was about to commit', async ({ open }) => {
    const { client, spawn, worker, notes, attempts } = await open();
    const sleeper = await spawn({ tampers: ['pause before commit'] });
    const run = await client.start('call', { style: 'local', held: true });
    await notes('SIGSTOP');
    await worker();
    await notes('began');
    const before = await recordOf(run);

    sleeper.resume();
    await notes('committed');
    expect(await recordOf(run)).toEqual(before);
    expect(attempts(run.id)).toEqual([1]);
  });
});
