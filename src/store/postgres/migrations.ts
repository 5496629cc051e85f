import { readFileSync } from 'node:fs';
import type { Database } from './database.js';
import { translate } from './failures.js';
import { type Layout, quote } from './layout.js';
import { DEFAULT_NAMES, DEFAULT_SCHEMA, TABLE_KEYS } from './table-names.js';

const FOLDER = new URL('../../../drizzle/', import.meta.url);

interface Migration {
  readonly tag: string;
  readonly statements: readonly string[];
}

/** drizzle-kit writes the default schema and names. Indexes and constraints are named after their table, and follow it. */
function relocate(text: string, { schema, names }: Layout): string {
  return text.replace(/"([^"]+)"(\.?)/g, (whole, identifier: string, dot: string) => {
    if (dot === '.') return identifier === DEFAULT_SCHEMA ? `${quote(schema)}.` : whole;
    const key = TABLE_KEYS.find((it) => `${identifier}_`.startsWith(`${DEFAULT_NAMES[it]}_`));
    return key === undefined ? whole : quote(names[key] + identifier.slice(DEFAULT_NAMES[key].length));
  });
}

export function migrationTags(): string[] {
  const journal = JSON.parse(readFileSync(new URL('meta/_journal.json', FOLDER), 'utf8')) as {
    entries: Array<{ tag: string }>;
  };
  return journal.entries.map(({ tag }) => tag);
}

function readMigration(tag: string, layout: Layout): Migration {
  const text = relocate(readFileSync(new URL(`${tag}.sql`, FOLDER), 'utf8'), layout);
  const statements = text.split('--> statement-breakpoint').map((it) => it.trim().replace(/;$/, ''));
  return { tag, statements: [...statements, `INSERT INTO ${layout.qualified.migrations} ("tag") VALUES ('${tag}')`] };
}

const createSchema = ({ schema }: Layout): string => `CREATE SCHEMA IF NOT EXISTS ${quote(schema)}`;
const createLedger = ({ qualified }: Layout): string =>
  `CREATE TABLE IF NOT EXISTS ${qualified.migrations} ("tag" text PRIMARY KEY, "created_at" timestamp (6) with time zone DEFAULT now() NOT NULL)`;

/** Every migration as a script, for a database that has none of them. */
export function migrationScript(layout: Layout): string {
  const migrations = migrationTags().flatMap((tag) => readMigration(tag, layout).statements);
  return ['BEGIN', createSchema(layout), createLedger(layout), ...migrations, 'COMMIT']
    .map((it) => `${it};\n`)
    .join('');
}

type Query = (text: string, params?: string[]) => PromiseLike<readonly Record<string, unknown>[]>;

async function pendingTags(query: Query, layout: Layout): Promise<string[]> {
  const [ledger] = await query('select from pg_tables where schemaname = $1 and tablename = $2', [
    layout.schema,
    layout.names.migrations,
  ]);
  const applied = ledger === undefined ? [] : await query(`select tag from ${layout.qualified.migrations}`);
  return migrationTags().filter((tag) => !applied.some((row) => row.tag === tag));
}

export async function pendingMigrations(db: Database): Promise<string[]> {
  try {
    return await pendingTags((text, params) => db.client.unsafe(text, params), db.layout);
  } catch (error) {
    throw translate(error, db.server);
  }
}

/** Applies what is missing in one transaction. The lock makes any number of processes take turns, and all but one find nothing to do. */
export async function applyMigrations(db: Database): Promise<string[]> {
  // Looking first spares a role that may not create anything, once the tables are there.
  return (await pendingMigrations(db)).length === 0 ? [] : db.patiently(applyPending);
}

async function applyPending(db: Database): Promise<string[]> {
  const { layout } = db;
  try {
    return await db.client.begin('isolation level read committed', async (tx) => {
      const query: Query = (text, params) => tx.unsafe(text, params);
      await query(`select pg_advisory_xact_lock(hashtextextended('drover migrations ' || $1, 0))`, [layout.schema]);
      const tags = await pendingTags(query, layout);
      if (tags.length === 0) return [];
      const [schema] = await query('select from pg_namespace where nspname = $1', [layout.schema]);
      const migrations = tags.flatMap((tag) => readMigration(tag, layout).statements);
      await query([...(schema ? [] : [createSchema(layout)]), createLedger(layout), ...migrations].join(';\n'));
      return tags;
    });
  } catch (error) {
    throw translate(error, db.server);
  }
}
