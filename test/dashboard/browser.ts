import { afterAll, afterEach, beforeAll, beforeEach, describe, expect } from '@jest/globals';
import { type Browser, type BrowserContext, chromium, type Page } from 'playwright-core';
import { requireCommand } from '../support/commands.js';
import { buildAssets } from './build-assets.js';

const executablePath = requireCommand('chromium', "the dashboard's tests");

export const describeInBrowser = executablePath ? describe : describe.skip;

/** A new page for each test, with nothing stored. A script error, a breach of the policy or a request to elsewhere fails that test. */
export function useBrowser() {
  let browser: Browser;
  let context: BrowserContext;
  let problems: string[];
  const origins = new Set<string>();
  const tab = {} as { page: Page };

  beforeAll(async () => {
    [browser] = await Promise.all([
      chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] }),
      buildAssets(),
    ]);
    // A context or a window takes seconds to open, so the tests share one, which a blank page keeps open.
    context = await browser.newContext({ locale: 'en-US', timezoneId: 'Asia/Tokyo', colorScheme: 'light' });
    await context.newPage();
  });
  beforeEach(async () => {
    problems = [];
    tab.page = await context.newPage();
    origins.clear();
    tab.page.on(
      'framenavigated',
      (frame) => frame.url().startsWith('http') && origins.add(new URL(frame.url()).origin),
    );
    tab.page.setDefaultTimeout(45_000);
    tab.page.on('pageerror', (error) => problems.push(String(error.stack)));
    tab.page.on(
      'console',
      (line) => /Content.Security.Policy|Trusted/i.test(line.text()) && problems.push(line.text()),
    );
    tab.page.on(
      'request',
      (request) => /^(data:|http:\/\/127\.0\.0\.1:)/.test(request.url()) || problems.push(request.url()),
    );
  });
  afterEach(async () => {
    await context.setOffline(false);
    const session = await context.newCDPSession(tab.page);
    for (const origin of origins)
      await session.send('Storage.clearDataForOrigin', { origin, storageTypes: 'local_storage,cookies' });
    await tab.page.close();
    expect(problems).toEqual([]);
  });
  afterAll(() => browser?.close());
  return tab;
}
