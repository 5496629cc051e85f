import { randomBytes } from 'node:crypto';
import type { Cluster } from 'ioredis';
import postgres from 'postgres';
import { sharedCluster } from './shared-cluster.js';

/** A queue backend to run a suite on. */
export interface Backend {
  readonly name: 'redis' | 'postgres';
  readonly redisUrl: string | undefined;
  /** In place of `redisUrl` under `npm run test:cluster`. */
  readonly redis?: Cluster;
}

const sharedPostgres = process.env.SHARED_TEST_POSTGRES;
if (!sharedPostgres) {
  throw new Error('the shared servers exist only under `npm run jest`; elsewhere use startPostgres and startRedis');
}

/** The Postgres that the whole run shares. A test that harms its server must use `startPostgres` instead. */
export const databaseUrl: string = sharedPostgres;

/** The Redis that the whole run shares, if redis-server is installed. To flush or kill one, use `startRedis`. */
export const redisUrl: string | undefined = process.env.SHARED_TEST_REDIS;

const { redis } = sharedCluster();

/** For `describe.each(backends)('on $name', (backend) => …)`. Under `npm run test:cluster`, only the cluster. */
export const backends: Backend[] = redis
  ? [{ name: 'redis', redisUrl: undefined, redis }]
  : [...(redisUrl ? [{ name: 'redis', redisUrl } as const] : []), { name: 'postgres', redisUrl: undefined }];

/**
 * The one backend that a run tries test/engine and test/language on, since each takes minutes: Redis where there is one.
 * `npm run test:postgres-queue` and `npm run test:cluster` run them again on the others.
 */
export const engineBackends: Backend[] = process.env.TEST_POSTGRES_QUEUE ? backends.slice(-1) : backends.slice(0, 1);

/** The URL of a new, empty database on the shared Postgres. It lasts until the run ends. */
export async function createDatabase(): Promise<string> {
  const name = `test_${randomBytes(8).toString('hex')}`;
  const sql = postgres(databaseUrl, { max: 1 });
  try {
    await sql`create database ${sql(name)}`;
  } finally {
    await sql.end();
  }
  const url = new URL(databaseUrl);
  url.pathname = name;
  return url.href;
}
