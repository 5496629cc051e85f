import { Tasks } from '../runtime/tasks.js';

/** All that one job sets going in this process: the turn after an attempt, local activities, and so on. */
export class Errand extends Tasks {
  /**
   * `letGo` reports the job as done ahead of the errand. Only an attempt's job allows that: once it has claimed, the
   * lease stands for it, whereas a turn's job must be in hand to count the workers that die of it.
   */
  constructor(readonly letGo: () => void = () => {}) {
    super();
  }
}
