import { sql } from 'drizzle-orm';
import type { PostgresJsDatabase } from 'drizzle-orm/postgres-js';
import type { Database } from './database.js';

/**
 * A read of many rows under settings of its own. They are local to a transaction, so they are safe behind a pooler.
 * Compiling such a simple query would take longer than it saves.
 */
export function tunedRead<Result>(
  db: Database,
  settings: Readonly<Record<string, string>>,
  query: (orm: PostgresJsDatabase) => PromiseLike<Result>,
): Promise<Result> {
  const calls = Object.entries({ jit: 'off', ...settings }).map(
    ([name, value]) => sql`set_config(${name}, ${value}, true)`,
  );
  return db.orm((orm) =>
    orm.transaction(async (tx) => {
      await tx.execute(sql`select ${sql.join(calls, sql`, `)}`);
      return query(tx);
    }),
  );
}
