import { expect } from '@jest/globals';
import { launchNode } from '../cli/command.js';
import { run } from './projects.js';

export const BIN = 'node_modules/drover/dist/cli/bin.js';
export const NPX = ['npx', '--no', 'drover'];
export const HELLO = ['start', 'hello', '{"name":"Ada"}', '--wait', '--timeout', '1m'];

/** The steps of the README. `drover` is how this package manager runs the command. */
export async function expectFirstRun(cwd: string, drover: string[]) {
  await run(cwd, [...drover, 'init']);
  const dev = launchNode([BIN, 'dev', '--port', '0'], { cwd });
  const [, dashboard] = await dev.says(/Dashboard at (\S+)/);
  expect(JSON.parse(await run(cwd, [...drover, ...HELLO]))).toBe('Hello, Ada!');
  const page = await fetch(dashboard!);
  // A large body that is left unread holds its socket open, and with it Jest's worker.
  expect([page.status, await page.text()]).toEqual([200, expect.stringContaining('<script')]);
  expect((await dev.stop()).code).toBe(0);
}
