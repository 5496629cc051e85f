import type { JobEntry } from './job-format.js';
import type { Reservation } from './job-queue.js';

export interface Request {
  readonly entry: JobEntry;
  readonly answer: (reservation: Reservation | null) => void;
}

/** The jobs that one consumer adds in the hope of fetching them itself, from the asking until each has come or not. */
export class Reservations {
  #asked: Request[] = [];
  readonly #awaited = new Map<string, Request>();

  ask(entry: JobEntry): Promise<Reservation | null> {
    return new Promise((answer) => this.#asked.push({ entry, answer }));
  }

  /** Gives the requests to send now, and refuses those that there is no room for. */
  admit(room: number): Request[] {
    if (this.#asked.length === 0) return [];
    const admitted = this.#asked;
    this.#asked = [];
    for (const { answer } of admitted.splice(Math.max(room, 0))) answer(null);
    for (const request of admitted) this.#awaited.set(request.entry.jobId, request);
    return admitted;
  }

  /** Takes the request that is waiting for this job, if one is. */
  match(jobId: string): Request | undefined {
    const request = this.#awaited.get(jobId);
    this.#awaited.delete(jobId);
    return request;
  }

  /** Refuses those whose jobs have not come, and says whether there were any. */
  giveUp(requests: readonly Request[]): boolean {
    const missed = requests.filter(({ entry }) => this.#awaited.delete(entry.jobId));
    for (const { answer } of missed) answer(null);
    return missed.length > 0;
  }

  giveUpAll(): void {
    this.admit(0);
    this.giveUp([...this.#awaited.values()]);
  }
}
