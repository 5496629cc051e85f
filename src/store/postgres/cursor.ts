import { type Column, type SQL, sql } from 'drizzle-orm';
import { ConfigError } from '../../define/errors.js';
import { show } from '../../define/show.js';

/** A place in an order by time and then id. The time is in microseconds, as text, since a Date would round it. */
export interface Place {
  readonly time: string;
  readonly id: string;
}

/** The SQL before and after a value that turns a time into a place's, and back. */
const TO_PLACE = ['round(extract(epoch from ', ') * 1000000)::bigint::text'] as const;
const FROM_PLACE = ['(to_timestamp(0) + ', "::bigint * interval '1 microsecond')"] as const;

export const toMicroseconds = (time: string): string => TO_PLACE.join(time);
export const fromMicroseconds = (microseconds: string): string => FROM_PLACE.join(microseconds);

export const microsecondsOf = (time: Column | SQL): SQL<string> =>
  sql`${sql.raw(TO_PLACE[0])}${time}${sql.raw(TO_PLACE[1])}`;
export const timeOfPlace = ({ time }: Place): SQL => sql`${sql.raw(FROM_PLACE[0])}${time}${sql.raw(FROM_PLACE[1])}`;

export function encodeCursor({ time, id }: Place): string {
  return Buffer.from(JSON.stringify([time, id])).toString('base64url');
}

export function decodeCursor(cursor: string): Place {
  try {
    const [time, id] = JSON.parse(Buffer.from(cursor, 'base64url').toString()) as unknown[];
    if (typeof time === 'string' && /^-?\d{1,17}$/.test(time) && typeof id === 'string') return { time, id };
  } catch {
    // Refused below, like any other text that is no cursor.
  }
  throw new ConfigError(`the cursor ${show(cursor)} is not one that list gave; pass it on unchanged, or leave it out`);
}
