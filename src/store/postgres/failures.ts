import { ConnectionError, DroverError } from '../../define/errors.js';
import { messageOf } from '../../define/show.js';

const LOST_CONNECTION =
  /^(E[A-Z_]+|CONNECTION_[A-Z]+|CONNECT_TIMEOUT|QUEUE_TIMEOUT|QUERY_TIMEOUT|08...|57P0.|53300|25P03|25006)$/;
/** Lock timeout, deadlock and serialization failure: the transaction was rolled back and can simply be sent again. */
const CONTENDED = new Set(['55P03', '40P01', '40001']);
const PREPARED_ELSEWHERE = new Set(['26000', '42P05']);

/** Drizzle wraps the driver's error in one whose message holds the parameters, payloads included. */
function unwrap(error: unknown): unknown {
  const { query, params, cause } = (error ?? {}) as { query?: unknown; params?: unknown; cause?: unknown };
  return query !== undefined && params !== undefined && cause !== undefined ? cause : error;
}

export function codeOf(error: unknown): string {
  return String((unwrap(error) as { code?: unknown } | undefined)?.code ?? '');
}

export function isContended(error: unknown): boolean {
  return CONTENDED.has(codeOf(error));
}

/** `host:port/database`, and never the password. */
export function describeServer(url: string): string {
  return url.replace(/^[^/]*\/\/(.*@)?/s, '').replace(/[?#].*/s, '');
}

/** The error to pass on for a failed query: without its parameters, and typed if the server was out of reach. */
export function translate(thrown: unknown, server: string): unknown {
  const error = unwrap(thrown);
  if (error instanceof DroverError) return error;
  const code = codeOf(error);
  const reason = messageOf(error) || code;
  if (LOST_CONNECTION.test(code)) {
    return new ConnectionError(
      `Postgres at ${server} is out of reach (${reason}); check that it is running, and DATABASE_URL`,
    );
  }
  // A full disk or memory passes as an outage does, and a finished attempt should wait for that as well.
  if (code.startsWith('53')) {
    return new ConnectionError(`Postgres at ${server} is out of resources (${reason}); check its disk and memory`);
  }
  const advice = PREPARED_ELSEWHERE.has(code)
    ? '; behind a pooler such as PgBouncer before 1.21, set prepare: false'
    : '';
  return Object.assign(new DroverError(`Postgres at ${server} refused a statement: ${reason}${advice}`), { code });
}
