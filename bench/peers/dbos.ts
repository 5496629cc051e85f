import { DBOS } from '@dbos-inc/dbos-sdk';
import { serveEngine } from '../harness/serve-engine.js';
import { chainOf, fanOf } from '../harness/workloads.js';

const QUEUE = 'bench';

// DBOS polls its queue and its results once a second unless told otherwise, which would be most of every figure.
const QUEUE_POLL = 10;
/** A short run that is alone is looked at often; otherwise so many looks would only slow DBOS down. */
const RESULT_POLL = { alone: 2, loaded: 20 };

serveEngine(async ({ databaseUrl, mode }) => {
  const step = DBOS.registerStep(async (input: number) => input + 1, { name: 'step' });
  const chain = DBOS.registerWorkflow((steps: number) => chainOf(steps, step), { name: 'chain' });
  const fan = DBOS.registerWorkflow((steps: number) => fanOf(steps, step), { name: 'fan' });
  DBOS.setConfig({
    name: 'bench',
    systemDatabaseUrl: databaseUrl,
    systemDatabasePoolSize: 20,
    logLevel: 'error',
    runAdminServer: false,
    enableOTLP: false,
    tracingEnabled: false,
  });
  await DBOS.launch();
  const close = () => DBOS.shutdown();
  // DBOS refuses a workflow that is called as a method of some other object.
  if (mode !== 'queued') return { chain: (steps) => chain(steps), fan: (steps) => fan(steps), close };

  await DBOS.registerQueue(QUEUE, { minPollingIntervalMs: QUEUE_POLL });
  let inFlight = 0;
  const enqueue = (workflow: typeof chain) => async (steps: number) => {
    inFlight++;
    const handle = await DBOS.startWorkflow(workflow, { queueName: QUEUE })(steps);
    const pollingIntervalMs = inFlight === 1 && steps <= 10 ? RESULT_POLL.alone : RESULT_POLL.loaded;
    return handle.getResult({ pollingIntervalMs }).finally(() => inFlight--);
  };
  return { chain: enqueue(chain), fan: enqueue(fan), close };
});
