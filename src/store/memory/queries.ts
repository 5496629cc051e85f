import type { RunStore } from '../run-store.js';
import type { Tables } from './rows.js';

export function queries(db: Tables): Pick<RunStore, 'ask' | 'readQuery' | 'answerQuery' | 'forgetQuery'> {
  return {
    async ask({ lifetime, ...query }) {
      if (!db.runs.has(query.runId)) return null;
      const id = db.nextSerial();
      db.queries.set(id, { ...query, answer: null, expiresAt: db.now() + lifetime });
      return id;
    },
    async readQuery(id) {
      const query = db.queries.get(id);
      if (query === undefined) return null;
      const { expiresAt: _, ...row } = query;
      return row;
    },
    async answerQuery(id, answer) {
      const query = db.queries.get(id);
      if (query === undefined) return;
      query.answer = answer;
      db.notify({ kind: 'progress', runId: query.runId });
    },
    async forgetQuery(id) {
      db.queries.delete(id);
    },
  };
}
