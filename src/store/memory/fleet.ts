import type { FleetStore } from '../fleet-store.js';
import type { Tables } from './rows.js';

type FleetPart = 'announce' | 'withdraw' | 'members' | 'readShared' | 'writeShared' | 'listen';

export function fleet(db: Tables): Pick<FleetStore, FleetPart> {
  return {
    async announce(member, lifetime, counter) {
      const seenAt = db.now();
      const startedAt = db.members.get(member.id)?.member.startedAt ?? seenAt;
      db.members.set(member.id, { member: { ...member, startedAt, seenAt }, expiresAt: seenAt + lifetime });
      db.fleet.counter = Math.max(db.fleet.counter, counter);
      return { ...db.fleet };
    },
    async withdraw(memberId) {
      db.members.delete(memberId);
    },
    members: async () => [...db.members.values()].filter((it) => it.expiresAt > db.now()).map((it) => it.member),
    readShared: async (name) => ({ value: null, version: 0, ...db.shared.get(name), now: db.now() }),
    async writeShared(name, value, version) {
      if ((db.shared.get(name)?.version ?? 0) !== version) return false;
      db.shared.set(name, { value, version: version + 1 });
      return true;
    },
    listen(listener) {
      db.listeners.add(listener);
      void Promise.resolve().then(() => db.listeners.has(listener) && listener({ kind: 'reset' }));
      return () => db.listeners.delete(listener);
    },
  };
}
