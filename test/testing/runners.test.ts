import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';

test('under node:test the kit starts nothing, needs no server, and lets the process end', async () => {
  const args = ['--import', 'tsx', '--test-reporter', 'tap', 'test/testing/plain-node.js'];
  const { stdout } = await promisify(execFile)(process.execPath, args, { env: { PATH: process.env.PATH } });
  expect(stdout).toContain('ok 1 - a year passes');
});

test("Vitest's fake timers do not stop the kit", async () => {
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--reporter=json', 'test/testing/fake-timers.spec.js'];
  const { stdout } = await promisify(execFile)(process.execPath, args, { env: { PATH: process.env.PATH } });
  expect(JSON.parse(stdout)).toMatchObject({ success: true, numPassedTests: 1 });
});
