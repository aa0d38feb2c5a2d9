import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { chromium, type Browser, type BrowserContextOptions, type Page } from 'playwright-core';
import { findProgram } from '../../scripts/harness/findProgram';
import { LOOPBACK } from '../../scripts/harness/ports';

const FLAGS = [
	'--disable-gpu',
	'--disable-quic',
	// No name resolves, so neither the browser nor an editor reaches beyond this machine.
	`--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${LOOPBACK}`,
];

export async function launchBrowser(): Promise<Browser> {
	const executablePath =
		process.env.CHROMIUM_PATH ??
		['chromium', 'chromium-browser', 'google-chrome']
			.map((name) => findProgram(name))
			.find(Boolean);
	if (!executablePath) {
		throw new Error('The editor tests need Chromium. Put it on PATH, or set CHROMIUM_PATH.');
	}
	return await chromium.launch({ executablePath, args: FLAGS });
}

/** Call at the top of a test file. Pages are closed after each test. */
export function useBrowser() {
	let browser: Browser;
	beforeAll(async () => {
		browser = await launchBrowser();
	});
	afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));
	afterAll(() => browser?.close());
	const viewport = { width: 1500, height: 1000 };
	return {
		newPage: (options?: BrowserContextOptions) => browser.newPage({ viewport, ...options }),
	};
}

/** Saves a picture for a person to look at, if SCREENSHOT_DIR names a folder. */
export async function screenshot(page: Page, name: string): Promise<void> {
	const folder = process.env.SCREENSHOT_DIR;
	if (!folder) return;
	mkdirSync(folder, { recursive: true });
	await page.screenshot({ path: join(folder, `${name}.png`), animations: 'disabled' });
}
