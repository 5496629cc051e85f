import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, jest } from '@jest/globals';
import { bundleProgram } from '../support/bundle-program.js';
import { eventually } from '../support/eventually.js';

const BIN = new URL('../../dist/cli/bin.js', import.meta.url);
const BUNDLED_BIN = await bundleProgram(BIN);
/** The definitions that the tests' workers run. */
export const APP = fileURLToPath(new URL('./app.ts', import.meta.url));

export interface LaunchOptions {
  cwd?: string;
  env?: Record<string, string | undefined>;
  input?: string | Uint8Array;
  /** Leaves V8's optimiser on, which takes a third of a short process's CPU time and never pays it back. */
  optimise?: boolean;
}

// A test may start dozens of processes, each sharing two cores with all else that runs.
jest.setTimeout(180_000);

const folders: string[] = [];
const running = new Set<ReturnType<typeof launchNode>>();

afterAll(async () => {
  await Promise.all([...running].map((each) => each.stop('SIGKILL')));
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
});

export function writeFiles(folder: string, files: Record<string, string | Uint8Array>): void {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
}

/** A folder outside the checkout, where nothing is installed. */
export function makeFolder(files: Record<string, string | Uint8Array> = {}): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'drover-cli-')));
  folders.push(folder);
  writeFiles(folder, files);
  return folder;
}

/** Runs Node with none of the developer's own settings, so that it can reach only the servers that a test names. */
export function launchNode(args: string[], { cwd = makeFolder(), env, input, optimise }: LaunchOptions = {}) {
  const { PATH, HOME, TMPDIR } = process.env;
  const flags = optimise ? [] : ['--no-opt'];
  const child = spawn(process.execPath, [...flags, ...args], { cwd, env: { PATH, HOME, TMPDIR, TZ: 'UTC', ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.on('error', () => {}).end(input);
  const ended = once(child, 'close').then(([code]) => {
    running.delete(launched);
    return { code, ...output };
  });
  const launched = {
    pid: child.pid!,
    output,
    ended,
    /** Waits for the nth match in either stream. */
    says: (pattern: RegExp, nth = 1): Promise<RegExpMatchArray> =>
      eventually(() => {
        const text = output.stderr + output.stdout;
        const match = [...text.matchAll(new RegExp(pattern, 'g'))][nth - 1];
        if (!match) throw new Error(`the output so far is:\n${text}`);
        return match;
      }, `match ${nth} of ${pattern}`),
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
  };
  running.add(launched);
  return launched;
}

/** True for a command that stays up, that loads next to nothing, or that may load the user's code, which imports Drover. */
function needsModules(args: string[], cwd?: string): boolean {
  const hasConfig = cwd !== undefined && readdirSync(cwd).some((name) => name.startsWith('drover.config.'));
  return hasConfig || args.some((arg) => /^(worker|dev|check|serve|--help|-c|--config(=.*)?)$/.test(arg));
}

/** Starts the built command: where it makes no difference from a bundle of dist/, since loading is most of its time. */
export function launch(args: string[], options?: LaunchOptions) {
  return launchNode([needsModules(args, options?.cwd) ? fileURLToPath(BIN) : BUNDLED_BIN, ...args], options);
}

/** Runs the built command to its end. */
export function drover(args: string[], options?: LaunchOptions) {
  return launch(args, options).ended;
}

/** The result of a command that must succeed. */
export async function droverJson(args: string[], options?: LaunchOptions) {
  const { code, stdout, stderr } = await drover([...args, '--json'], options);
  if (code !== 0) throw new Error(`drover ${args.join(' ')} exited with ${code}:\n${stderr}`);
  return JSON.parse(stdout);
}

export async function launchWorker(args: string[], options?: LaunchOptions) {
  const worker = launch(['worker', ...args], options);
  await worker.says(/Worker ready/);
  return worker;
}

export const STACK_FRAME = /^\s+at .*:\d+/m;
