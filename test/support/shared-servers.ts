import { createBundleFolder } from './bundle-program.js';
import { requireCommand } from './commands.js';
import { startCluster } from './start-cluster.js';
import { startPostgres } from './start-postgres.js';
import { startRedis } from './start-redis.js';

/** Whatever could lead a test, or a process that it starts, to a server of the developer's. */
const CALLERS_SETTINGS = /^(DATABASE_URL$|REDIS_URL$|DROVER_|PG[A-Z]|SHARED_TEST_)/;

/** No test crashes this server, and none of its tables lives long enough to need a vacuum. */
const SETTINGS = {
  max_connections: 500,
  fsync: false,
  full_page_writes: false,
  wal_level: 'minimal',
  max_wal_senders: 0,
  autovacuum: false,
};

/** Starts the servers that a whole Jest run shares, tells servers.ts where they are, and gives a way to stop them. */
export async function startSharedServers(): Promise<() => Promise<void>> {
  for (const name of Object.keys(process.env)) if (CALLERS_SETTINGS.test(name)) delete process.env[name];

  const hasRedis = requireCommand('redis-server', 'the tests on Redis') !== undefined;
  const [postgres, redis, cluster] = await Promise.all([
    startPostgres({ settings: SETTINGS }),
    hasRedis ? startRedis() : undefined,
    process.env.TEST_REDIS_CLUSTER ? startCluster() : undefined,
  ]);
  const bundles = createBundleFolder();
  process.env.SHARED_TEST_BUNDLES = bundles.path;
  process.env.SHARED_TEST_POSTGRES = postgres.url;
  if (redis) process.env.SHARED_TEST_REDIS = redis.url;
  if (cluster) process.env.SHARED_TEST_CLUSTER = cluster.urls.join(' ');

  return async () => {
    bundles.remove();
    await Promise.all([postgres.stop(), redis?.stop(), cluster?.stop()]);
  };
}
