import { Tasks } from '../runtime/tasks.js';
import type { Station } from './station.js';

/** All that one job sets going in this process: the turn after an attempt, local activities, and so on. */
export class Errand extends Tasks {
  #wentOnAlone = false;

  /**
   * `releaseJob` is given for an attempt's job, which its lease stands for once it has claimed. A turn's job stays in
   * hand to the end, since its stalls count the workers that die of it.
   */
  constructor(
    private readonly station: Station,
    private readonly releaseJob?: () => void,
  ) {
    super();
  }

  /** Has the next job fetched while this one's result is stored, unless the store has fallen behind. */
  letGoOfJob(): void {
    const { station, releaseJob } = this;
    if (releaseJob === undefined || this.#wentOnAlone || station.joblessErrands >= station.slots.size) return;
    this.#wentOnAlone = true;
    station.joblessErrands++;
    releaseJob();
  }

  async finished(): Promise<void> {
    await this.idle();
    if (this.#wentOnAlone) this.station.joblessErrands--;
  }
}
