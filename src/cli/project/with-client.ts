import type { Client } from '../../client/client-types.js';
import type { Logger } from '../../define/logger.js';
import { connect } from '../../index.js';
import { readableLogger } from '../terminal/readable-logger.js';
import { loadSettings, type SettingsFlags } from './settings.js';

/** Reads payloads without the user's classes, models or closures. */
export const VIEW = { view: true } as const;

/** For `describe`, where only a run's state and error matter. */
export const OUTLINE = { ...VIEW, payloads: false } as const;

/** Connects as the settings say, for as long as `work` takes. */
export async function withClient(
  flags: SettingsFlags,
  work: (client: Client, logger: Logger) => Promise<void>,
): Promise<void> {
  const settings = await loadSettings(flags);
  const logger = settings.logger ?? readableLogger('warn');
  const client = await connect({ ...settings, logger });
  try {
    await work(client, logger);
  } finally {
    await client.close();
  }
}
