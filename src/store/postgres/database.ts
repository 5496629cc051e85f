import { type SQL, sql } from 'drizzle-orm';
import { drizzle, type PostgresJsDatabase } from 'drizzle-orm/postgres-js';
import postgres from 'postgres';
import { ConfigError } from '../../define/errors.js';
import { show } from '../../define/show.js';
import type { Notice } from '../fleet-store.js';
import { describeServer, translate } from './failures.js';
import type { Layout } from './layout.js';
import { encodeNotices } from './notices.js';
import { arrayLiteral, type Statement } from './statement.js';

export interface ConnectionOptions {
  readonly databaseUrl: string;
  readonly listenUrl: string;
  readonly prepare: boolean;
  readonly poolSize: number;
  /** Seconds, or 0 for no limit. Default `ANSWER_LIMIT`. */
  readonly answerLimit?: number;
}

/**
 * A connection that leaves a query unanswered for this many seconds is given up. After a failover the old address may
 * just go silent, and TCP would wait a quarter of an hour, with all the work of that kind queued behind the query.
 */
const ANSWER_LIMIT = 60;

/**
 * The prepared statements only ever look rows up by key. These settings make that the one plan there is, whatever the
 * statistics say, and have it made once. They are local to the transaction, so they are safe behind a pooler. The lock
 * timeout keeps one locked run from holding up the others in its batch for long.
 */
const SETTINGS = Object.entries({
  plan_cache_mode: 'force_generic_plan',
  enable_seqscan: 'off',
  enable_bitmapscan: 'off',
  enable_indexonlyscan: 'off',
  jit: 'off',
  lock_timeout: '250ms',
})
  .map(([name, value]) => `set_config('${name}', '${value}', true)`)
  .join(' || ');

const unparsable = (): Error =>
  new ConfigError('the database URL cannot be parsed; percent-encode any special character in its password');

export function openPool(
  url: string,
  options: { prepare: boolean; max: number; query_timeout?: number },
): postgres.Sql {
  if (!/^postgres(ql)?:\/\//.test(url)) {
    throw new ConfigError('the database URL must look like postgres://user:password@host:5432/database');
  }
  // The driver would take the first half of such a password for a host, and name it in its errors.
  if (/^[^/]*\/\/[^/?#@]*:[^/?#@]*[/?#][^@=]*=*@/.test(url)) throw unparsable();
  try {
    return postgres(url, {
      ...options,
      onnotice: () => {},
      connect_timeout: 10,
      keep_alive: 10,
      idle_timeout: 120,
      backoff: (tries: number) => Math.min(0.05 * 2 ** tries, 1),
      connection: { application_name: 'drover' },
    });
  } catch {
    // The driver's own message would repeat the URL, password and all.
    throw unparsable();
  }
}

/** Binds a statement's `$n` parameters the way Drizzle does, for a transaction that is not ours. */
function toDrizzle({ text, params }: Statement): SQL {
  const pieces = text.split(/\$(\d+)(?=::)/);
  return sql.join(
    pieces.map((piece, position) => (position % 2 === 0 ? sql.raw(piece) : sql`${params[Number(piece) - 1]}`)),
  );
}

/** Notices are hints, so they are sent for what a batch means to do; Postgres delivers them only if it commits. */
function notify(text: string, notices: readonly Notice[]): Statement {
  return { text, params: [arrayLiteral(encodeNotices(notices))] };
}

/**
 * The driver finds a template's prepared statement by identity, but hashes any other text on every call. It numbers a
 * template's parameters itself, so those numbers go into a comment; the text refers to them as often as it likes.
 */
function toTemplate({ text, params }: Statement): TemplateStringsArray {
  const strings = params.length === 0 ? [text] : ['/* ', ...params.slice(1).map(() => ' '), ` */ ${text}`];
  return Object.assign(strings, { raw: strings });
}

/** The engine's connections, and the two ways it talks over them: prepared batches, and Drizzle. */
export class Database {
  readonly client: postgres.Sql;
  readonly server: string;
  closed = false;
  readonly #orm: PostgresJsDatabase;
  readonly #settings: Statement = { text: `select ${SETTINGS}`, params: [] };
  readonly #notices: string;
  readonly #settingsAndNotices: string;
  readonly #templates = new Map<string, TemplateStringsArray>();

  constructor(
    readonly options: ConnectionOptions,
    readonly layout: Layout,
  ) {
    const { prepare, poolSize, answerLimit = ANSWER_LIMIT } = options;
    this.client = openPool(options.databaseUrl, { prepare, max: poolSize, query_timeout: answerLimit });
    this.server = describeServer(options.databaseUrl);
    this.#orm = drizzle(this.client);
    this.#notices = `select count(pg_notify('${layout.channel}', p)) from unnest($1::text[]) p`;
    this.#settingsAndNotices = `select ${SETTINGS}, (${this.#notices})`;
  }

  /** For work whose size has no bound: a connection of its own, on which a query may take any time. */
  async patiently<Result>(work: (db: Database) => Promise<Result>): Promise<Result> {
    const db = new Database({ ...this.options, poolSize: 1, answerLimit: 0 }, this.layout);
    return work(db).finally(() => db.close());
  }

  /** An ordinary query. */
  async orm<Result>(query: (db: PostgresJsDatabase) => PromiseLike<Result>): Promise<Result> {
    try {
      return await query(this.#orm);
    } catch (error) {
      throw translate(error, this.server);
    }
  }

  /**
   * Sends statements as one transaction in one round trip, so that no lock is ever held while Postgres waits for this
   * process. Each sees what those before it did. Gives each one's rows, and none for a null.
   */
  async batch<Row>(statements: ReadonlyArray<Statement | null>, notices: readonly Notice[] = []): Promise<Row[][]> {
    const queries = [this.#query(notices.length === 0 ? this.#settings : notify(this.#settingsAndNotices, notices))];
    for (const it of statements) if (it !== null) queries.push(this.#query(it));
    try {
      const results = (await this.client.batch(queries)) as unknown as Row[][];
      let next = 1;
      return statements.map((it) => (it === null ? [] : (results[next++] as Row[])));
    } catch (error) {
      throw translate(error, this.server);
    }
  }

  /** As `batch`, inside a Drizzle transaction on either driver. Its settings are its owner's, and are left alone. */
  async within<Row>(
    tx: unknown,
    statements: ReadonlyArray<Statement | null>,
    notices: readonly Notice[],
  ): Promise<Row[][]> {
    const owner = tx as { execute?(query: SQL): Promise<Row[] | { rows: Row[] }> } | null;
    if (typeof owner?.execute !== 'function') {
      throw new ConfigError(`tx is ${show(tx)}; pass the transaction that Drizzle's db.transaction gives you`);
    }
    const results: Row[][] = [];
    try {
      for (const it of [...statements, notices.length === 0 ? null : notify(this.#notices, notices)]) {
        const result = it === null ? [] : await owner.execute(toDrizzle(it));
        results.push(Array.isArray(result) ? result : result.rows);
      }
    } catch (error) {
      throw translate(error, this.server);
    }
    return results.slice(0, -1);
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.client.end({ timeout: 2 });
  }

  #query(statement: Statement): postgres.PendingQuery<postgres.Row[]> {
    let template = this.#templates.get(statement.text);
    if (template === undefined) {
      template = toTemplate(statement);
      this.#templates.set(statement.text, template);
    }
    return this.client(template, ...statement.params);
  }
}
