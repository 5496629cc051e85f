import { runInThisContext } from 'node:vm';

/** Inside Jest the global `process` is a copy, which fake timers may have altered. */
const { nextTick } = runInThisContext('process') as NodeJS.Process;

/** Resolves once every microtask, and all that those queue, has run: Node takes a tick only from an empty queue. */
export function drain(): Promise<void> {
  return new Promise((resolve) => {
    void Promise.resolve().then(() => nextTick(resolve));
  });
}
