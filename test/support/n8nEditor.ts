import { type Locator, type Page, selectors } from 'playwright-core';
import type { Session } from '../../scripts/harness/n8n/restClient';
import { waitFor } from '../../scripts/harness/waitFor';
import { screenshot } from './browser';

selectors.setTestIdAttribute('data-test-id');

/** Runs in the page: the open node's parameters as the editor would execute or save them. */
const OPEN_PARAMETERS = `JSON.stringify(
	[...document.querySelector('#app').__vue_app__.config.globalProperties.$pinia._s.values()]
		.map((store) => store.activeNode?.parameters)
)`;

/** n8n's editor, in the steps that a user would name. */
export class Editor {
	private constructor(readonly page: Page) {}

	static async open(page: Page, { url, cookie }: Session, address = `${url}/workflow/new`) {
		const cookies = cookie.split('; ').map((pair) => pair.split(/=(.*)/));
		await page.context().addCookies(cookies.map(([name, value]) => ({ name, value, url })));
		await page.goto(address);
		await page.getByTestId('canvas').waitFor();
		return new Editor(page);
	}

	part(testId: string) {
		return this.page.getByTestId(testId).filter({ visible: true });
	}

	field(name: string) {
		return this.part(`parameter-input-${name}`);
	}

	/** Waits until the text is shown there. */
	async shows(testId: string, text: string | RegExp) {
		await this.part(testId).getByText(text).first().waitFor();
	}

	/** The labels of the open node's form. */
	async labels() {
		const labels = await this.part('input-label').allInnerTexts();
		return labels.map((label) => label.split('\n')[0].trim());
	}

	async search(text: string) {
		await this.part('node-creator-search-bar').fill(text);
	}

	async addNode(name: string, action: string) {
		await this.part('node-creator-item-name').getByText(name, { exact: true }).click();
		await this.page.getByText(action, { exact: true }).click();
		await this.field('database').waitFor();
	}

	/** The first node of an empty canvas. */
	async addTrigger(event: string) {
		await this.part('canvas-plus-button').click();
		await this.search('mongo');
		await this.addNode('MongoDB Change Stream', event);
	}

	/** Opens the list of nodes behind the last one. */
	async searchNext(text: string) {
		await this.part('canvas-handle-plus-wrapper').click();
		await this.search(text);
	}

	async openNode(name: string) {
		await this.page.locator(`[data-test-id=canvas-node][data-node-name="${name}"]`).dblclick();
		await this.part('node-parameters').waitFor();
	}

	async closeNode() {
		await this.part('ndv-close-button').click();
	}

	/** In a drop-down list, of the last row that has one. With `typed`, after searching it for that. */
	async choose(name: string, label: string, typed?: string) {
		const input = this.field(name).last().locator('input:enabled').first();
		await input.click();
		if (typed) await input.fill(typed);
		await this.entry(label).click();
	}

	/** In a resource locator's list. */
	async pick(name: string, value: string) {
		await this.field(name).getByTestId('rlc-input').click();
		await this.part('rlc-search').fill(value.slice(0, -1));
		await this.part('rlc-item').getByText(value, { exact: true }).click();
		await this.part('rlc-search').waitFor({ state: 'hidden' });
	}

	/** In a resource locator. */
	async typeName(name: string, text: string) {
		await this.field(name).getByTestId('rlc-mode-selector').click();
		await this.entry('By Name').click();
		await this.type(this.field(name).getByTestId('rlc-input'), text);
	}

	/** Returns what the list offered. */
	async addOption(label: string) {
		await this.part('collection-parameter-add').last().click();
		await this.entry(label).waitFor();
		const offered = await this.page.getByRole('option').allInnerTexts();
		await this.entry(label).click();
		await this.page.getByRole('option').first().waitFor({ state: 'hidden' });
		return offered;
	}

	async fill(name: string, text: string) {
		await this.type(this.field(name).locator('input').last(), text);
	}

	/** The editor takes typed text over up to a second late, and a step before that goes without it. */
	async type(input: Locator, text: string) {
		await input.fill(text);
		// Without the opening quote, since an expression is stored behind an equals sign.
		const stored = JSON.stringify(text).slice(1);
		await waitFor(`the editor to take "${text}" over`, async () =>
			(await this.page.evaluate<string>(OPEN_PARAMETERS)).includes(stored),
		);
	}

	/** In the workflow's settings. */
	async setTimeZone(label: string) {
		await this.part('workflow-menu').click();
		await this.page.getByRole('menuitem', { name: 'Settings' }).click();
		const input = this.part('workflow-settings-timezone').locator('input');
		await input.click();
		await input.fill(label);
		await this.entry(label).click();
		await this.part('workflow-settings-save-button').getByRole('button').click();
		await this.part('workflow-settings-dialog').waitFor({ state: 'hidden' });
	}

	async toggle(name: string) {
		await this.field(name).locator('.el-switch').click();
	}

	async dragFromInput(fieldName: string, target: Locator) {
		await target.scrollIntoViewIfNeeded();
		await this.part('ndv-input-panel').getByText(fieldName, { exact: true }).hover();
		await this.page.mouse.down();
		// The editor notices a drag a frame late, and ignores a drop that comes before.
		let moves = 0;
		await waitFor('the field to accept the drop', async () => {
			const { x, y, width, height } = (await target.boundingBox())!;
			await this.page.mouse.move(x + width / 2 + (moves++ % 2), y + height / 2, { steps: 3 });
			return await this.page.locator('[class*=activeDrop]').count();
		});
		await this.page.mouse.up();
	}

	async executeStep() {
		await this.part('node-execute-button').first().click();
	}

	/** n8n confirms only a workflow's first publishing. */
	async publish(isFirst = true) {
		await this.part('workflow-open-publish-modal-button').click();
		await this.part('workflow-publish-button').click();
		if (isFirst) await this.page.getByRole('button', { name: 'Got it' }).click();
		else await this.part('workflow-publish-button').waitFor({ state: 'hidden' });
	}

	get workflowId() {
		return new URL(this.page.url()).pathname.split('/')[2];
	}

	/** In both themes, if pictures are asked for. */
	async screenshot(name: string) {
		if (!process.env.SCREENSHOT_DIR) return;
		for (const colorScheme of ['dark', 'light'] as const) {
			await this.page.emulateMedia({ colorScheme });
			await screenshot(this.page, `${name}-${colorScheme}`);
		}
	}

	private entry(label: string) {
		return this.page
			.getByRole('option')
			.filter({ has: this.page.getByText(label, { exact: true }) });
	}
}
