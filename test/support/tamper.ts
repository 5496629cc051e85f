import type { Runtime } from '../../src/runtime/runtime.js';
import type { Store } from '../../src/store/store.js';

/** Changes what a worker runs on, so that the engine itself needs no switch for tests. */
export type Tamper = (runtime: Runtime) => Runtime;

/** Replaces some of the store's operations. The replacements get the real store. */
export const withStore =
  (replace: (store: Store) => Partial<Store>): Tamper =>
  (runtime) => ({ ...runtime, store: { ...runtime.store, ...replace(runtime.store) } });

/** Adds every `nth` job a second time, under an id of its own, so that any worker may get the copy. */
export const doubleJobs =
  (nth: number): Tamper =>
  (runtime) => {
    const { queue } = runtime;
    const add = queue.add.bind(queue);
    let count = 0;
    queue.add = (jobs, generation) => {
      const copies = jobs.filter(() => count++ % nth === 0).map((job) => ({ ...job, key: `${job.key}.again` }));
      return add([...jobs, ...copies], generation);
    };
    return runtime;
  };

/** Has the worker always or never try to claim an activity in its turn's commit, whatever it has seen of the queue. */
export const reserving =
  (isClear: boolean): Tamper =>
  (runtime) => {
    const { queue } = runtime;
    const consume = queue.consume.bind(queue);
    queue.consume = (...args) => {
      const consumer = consume(...args);
      const reserve = consumer.reserve.bind(consumer);
      // A consumer waits only a moment for its job, which a busy machine may outlast.
      consumer.reserve = async (job, generation) => {
        let reservation = null;
        for (let asked = 0; reservation === null && asked < 40; asked++)
          reservation = await reserve({ ...job, key: `${job.key}.${asked}` }, generation);
        return reservation;
      };
      return Object.defineProperty(consumer, 'isClear', { value: isClear });
    };
    return runtime;
  };

/** Has the worker do its chores of every second each `interval` milliseconds instead. */
export const hurryUpkeep =
  (interval: number): Tamper =>
  (runtime) => {
    const { clock } = runtime;
    const every: typeof clock.every = (period, chore) => clock.every(Math.min(period, interval), chore);
    return { ...runtime, clock: { ...clock, every } };
  };
