import { setTimeout as sleep } from 'node:timers/promises';
import { OpenWorkflow } from 'openworkflow';
import { BackendPostgres } from 'openworkflow/postgres';
import { serveEngine } from '../harness/serve-engine.js';
import { chainOf, fanOf, IN_FLIGHT } from '../harness/workloads.js';

const SHORTEST_POLL = 10;
const LONGEST_POLL = 200;

serveEngine(async ({ databaseUrl }) => {
  const backend = await BackendPostgres.connect(databaseUrl);
  const engine = new OpenWorkflow({ backend });

  let inFlight = 0;

  /** Its own `result()` polls once a second. A wait that grows with the time so far is prompt, yet cheap under load. */
  async function resultOf(workflowRunId: string): Promise<number> {
    for (const start = performance.now(); ; ) {
      await sleep(
        Math.min(
          inFlight === 1 ? SHORTEST_POLL : LONGEST_POLL,
          Math.max(SHORTEST_POLL, (performance.now() - start) / 4),
        ),
      );
      const run = await backend.getWorkflowRun({ workflowRunId });
      if (run?.status === 'completed') return run.output as number;
      if (run?.status === 'failed') throw new Error(run.error?.message);
    }
  }

  function define(name: string, shape: typeof chainOf): (steps: number) => Promise<number> {
    const workflow = engine.defineWorkflow<number, number>({ name }, ({ input: steps, step }) =>
      shape(steps, (input) => step.run({ name: `step-${input}` }, async () => input + 1)),
    );
    return async (steps) => {
      inFlight++;
      return resultOf((await workflow.run(steps)).workflowRun.id).finally(() => inFlight--);
    };
  }

  const workflows = { chain: define('chain', chainOf), fan: define('fan', fanOf) };
  const worker = engine.newWorker({ concurrency: IN_FLIGHT });
  await worker.start();
  return {
    ...workflows,
    async close() {
      await worker.stop();
      await backend.stop();
    },
  };
});
