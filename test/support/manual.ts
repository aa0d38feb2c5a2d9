import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page, PageScreenshotOptions } from 'playwright-core';
import { projectRoot } from '../../scripts/harness/paths';

const docs = join(projectRoot, 'docs');

/** The page's blocks of code in that language, in their order. */
export function codeBlocks(page: string, language: string): string[] {
	const text = readFileSync(join(docs, page), 'utf8');
	return [...text.matchAll(/```(\w+)\n(.*?)```/gs)]
		.filter(([, name]) => name === language)
		.map(([, , code]) => code);
}

/** Renews a picture in `docs/images`, under `npm run screenshots`. */
export async function manualPicture(
	page: Page,
	name: string,
	clip?: PageScreenshotOptions['clip'],
) {
	if (!process.env.UPDATE_MANUAL_PICTURES) return;
	await page.mouse.move(0, 0);
	await page.locator('.el-notification').last().waitFor({ state: 'hidden' });
	await page.screenshot({
		path: join(docs, 'images', `${name}.png`),
		animations: 'disabled',
		style: '[role=tooltip], .n8n-tooltip { visibility: hidden }',
		clip,
	});
}
