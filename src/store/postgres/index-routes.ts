import { type Column, type SQL, sql } from 'drizzle-orm';
import type { RunFilter } from '../reading-store.js';
import { escapeText } from './any-text.js';
import type { Database } from './database.js';

/**
 * The runs with one value in a column, newest first, as the index on that column and `created_at` has them. Without a
 * key it is all runs.
 */
export interface Track {
  readonly key?: { readonly column: Column; readonly value: string };
}

/** The sets of tracks of which each holds every run that can pass the filter. */
export function routesFor({ layout }: Database, { parentId, workflow, statuses }: RunFilter): Track[][] {
  const { workflows: w } = layout.tables;
  const route = (column: Column, values: readonly string[]): Track[] =>
    [...new Set(values)].map((value) => ({ key: { column, value: escapeText(value) } }));
  const routes = [
    ...(parentId === undefined ? [] : [route(w.parentId, [parentId])]),
    ...(workflow === undefined ? [] : [route(w.class, [workflow])]),
    ...(statuses === undefined ? [] : [route(w.status, statuses)]),
  ];
  return routes.length > 0 ? routes : [[{}]];
}

/**
 * `from … where … order by …` for a stretch of a track, both ends included. Given `status = 'failed'`, the planner may walk
 * all runs by age in the belief that failures are spread evenly. Comparisons of rows leave it only the track's index, and
 * the `case` hides the other conditions from it.
 */
export function along({ layout }: Database, { key }: Track, newest: SQL, oldest: SQL, condition?: SQL): SQL {
  const { workflows: w } = layout.tables;
  const rest = condition ? sql`and case when ${condition} then true else false end` : sql``;
  if (key === undefined) {
    return sql`from ${w} where ${w.createdAt} between ${oldest} and ${newest} ${rest} order by ${w.createdAt} desc`;
  }
  const row = sql`(${key.column}, ${w.createdAt})`;
  return sql`from ${w} where ${key.column} is not null
    and ${row} <= (${key.value}, ${newest}) and ${row} >= (${key.value}, ${oldest}) ${rest}
    order by ${key.column} desc, ${w.createdAt} desc`;
}
