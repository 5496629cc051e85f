import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { bundleProgram } from '../support/bundle-program.js';
import { eventually } from '../support/eventually.js';

/** Starts queue-process.ts, and returns when it holds its job. */
export async function startHolder(settings: object) {
  const child = spawn(
    process.execPath,
    [await bundleProgram(new URL('queue-process.ts', import.meta.url)), JSON.stringify(settings)],
    { timeout: 50_000 },
  );
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (output += data));
  const ended = once(child, 'close').then(([code]) => ({ code, output }));
  await eventually(() => output || child.exitCode !== null, 'the process to take its job');
  if (output !== 'holding\n') throw new Error(`the process said: ${output}`);
  return { child, ended };
}
