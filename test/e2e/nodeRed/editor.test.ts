import type { Page } from 'playwright-core';
import { screenshot, useBrowser } from '../../support/browser';
import { useMongo, waitFor } from '../../support/mongo';
import { ackNode, chain, flowNode, useNodeRed } from '../../support/nodeRed';

const red = useNodeRed();
const mongo = useMongo();
const browser = useBrowser();

async function openEditor() {
	// On a slow machine, Node-RED's first tip fails: it comes before the sidebar that shows it.
	await red.server.request('POST', '/settings/user', {
		editor: { view: { 'view-show-tips': false } },
	});
	const page = await browser.newPage();
	const errors: Error[] = [];
	page.on('pageerror', (error) => errors.push(error));
	await page.goto(red.server.url);
	await page.locator('#red-ui-loading-progress').waitFor({ state: 'hidden' });
	await page
		.locator('.red-ui-palette-node[data-palette-type="mongodb-streams-write"]')
		.waitFor({ state: 'attached' });
	return { page, errors };
}

async function edit(page: Page, id: string) {
	await page.locator(`[id="${id}"] .red-ui-flow-node`).dblclick();
	await page.locator('.mongodb-streams-form').waitFor();
}

async function save(page: Page) {
	await page.locator('#node-dialog-ok').click();
	await page.locator('.red-ui-tray').waitFor({ state: 'detached' });
}

const field = (page: Page, label: string) =>
	page.locator('.mongodb-streams-form').last().getByLabel(label, { exact: true });
const section = (page: Page, title: string) => page.locator('summary', { hasText: title }).click();
const statusOf = (page: Page, id: string, text: string) =>
	page.locator(`[id="${id}"] .red-ui-flow-node-status-label`, { hasText: text }).waitFor();

test('each dialog is filled in, saved and deployed, and the flow runs', async () => {
	await mongo.db.collection('orders').insertMany([
		{ shop: 'a', total: 2 },
		{ shop: 'a', total: 3 },
	]);
	const [stream, write, ack] = chain(
		flowNode('mongodb-streams-change-stream', { x: 160 }),
		flowNode('mongodb-streams-write'),
		ackNode(),
	);
	await red.server.deploy([stream, write, ack]);
	const { page, errors } = await openEditor();

	await edit(page, stream.id);
	await page.locator('#node-input-btn-connection-add').click();
	await field(page, 'Host').waitFor();
	await screenshot(page, 'node-red-connection');
	await field(page, 'Configuration Type').selectOption('Connection String');
	expect(await field(page, 'Host').isVisible()).toBe(false);
	await field(page, 'Connection String').fill(mongo.uri);
	await field(page, 'Database').fill(mongo.db.databaseName);
	await page.locator('#node-config-dialog-ok').click();
	await page.locator('#mongodb-streams-connection-form').waitFor({ state: 'detached' });

	await field(page, 'Collection').fill('orders');
	await field(page, 'Document Updated').uncheck();
	expect(await field(page, 'Start Time').isVisible()).toBe(false);
	await field(page, 'Start From').selectOption('A Point in Time');
	await field(page, 'Start Time').fill('hidden again, so never read');
	await field(page, 'Start From').selectOption('Existing Documents');
	await field(page, 'Send').selectOption('One Message a Batch');
	await field(page, 'Acknowledge').selectOption('Immediately');
	expect(await page.locator('.form-tips:visible').allInnerTexts()).toEqual([
		expect.stringMatching(/Events are lost/),
	]);
	await field(page, 'Acknowledge').selectOption('On Success');
	await field(page, 'Acknowledged By').selectOption('Ack Node Only');
	await section(page, 'Content');
	await field(page, 'Output Document Only').check();
	await screenshot(page, 'node-red-change-stream');
	await save(page);

	await edit(page, write.id);
	await page.locator('#node-input-connection').selectOption({ index: 0 });
	await field(page, 'Operation').selectOption('Roll Up');
	expect(await field(page, 'ID Fields').isVisible()).toBe(false);
	await field(page, 'Rollup Of').selectOption('documents');
	expect(await field(page, 'ID Fields').isVisible()).toBe(true);
	await field(page, 'Rollup Of').selectOption({ index: 0 });
	await page.locator('[data-field="collection"] .red-ui-typedInput-input').fill('totals');
	await field(page, 'Dimensions').fill('shop');
	await page.locator('[data-field="metrics"] .red-ui-editableList-addButton').click();
	await field(page, 'Operator').selectOption('sum');
	await field(page, 'Field').fill('total');
	await section(page, 'Exactly Once');
	await screenshot(page, 'node-red-write');
	await save(page);

	await edit(page, ack.id);
	await screenshot(page, 'node-red-ack');
	await save(page);

	await page.locator('#red-ui-header-button-deploy').click();
	const total = await waitFor('the rollup', () => mongo.db.collection('totals').findOne());
	expect(total).toMatchObject({ shop: 'a', sum_total: 5 });
	for (const { id } of [stream, write]) await statusOf(page, id, 'connected');
	const saved = await red.server.request<any[]>('GET', '/flows');
	expect(JSON.stringify(saved)).not.toContain('mongodb://');
	expect(saved.find(({ id }) => id === stream.id).operationTypes).toBe('insert,replace,delete');

	// What was saved comes back, and saving it again changes nothing.
	await page.reload();
	for (const { id } of [stream, write, ack]) {
		await edit(page, id);
		await save(page);
	}
	expect(await page.evaluate('RED.nodes.dirty()')).toBe(false);

	await edit(page, write.id);
	await section(page, 'Batching');
	await field(page, 'Max Batch Size').fill('0');
	await save(page);
	expect(await page.evaluate(`RED.nodes.node('${write.id}').validationErrors`)).toEqual([
		expect.stringMatching(/^Max Batch Size: use a whole number from 1/),
	]);

	await page.evaluate(`RED.sidebar.help.show('mongodb-streams-write')`);
	const headings = page.locator('.red-ui-help:visible h3');
	await headings.first().waitFor();
	expect((await headings.allInnerTexts()).map((text) => text.trim())).toEqual([
		'Inputs',
		'Outputs',
		'Details',
		'References',
	]);
	await screenshot(page, 'node-red-status-and-help');
	expect(errors).toEqual([]);
});

test('a new node has version 2, and an old one keeps its defaults when it is edited', async () => {
	const old = flowNode('mongodb-streams-change-stream', { x: 160, y: 400 });
	await red.server.deploy([old]);
	const { page, errors } = await openEditor();
	await page
		.locator('.red-ui-palette-node[data-palette-type="mongodb-streams-change-stream"]')
		.dragTo(page.locator('#red-ui-workspace-chart'), { steps: 10 });
	const exported = () =>
		page.evaluate<any[]>('RED.nodes.createCompleteNodeSet().filter((node) => node.wires)');
	const added = await waitFor('the node', async () =>
		(await exported()).find(({ id }) => id !== old.id),
	);

	for (const [{ id }, version, preset] of [
		[old, 1, 'None (default)'],
		[added, 2, 'Current Document (default)'],
	] as const) {
		await edit(page, id);
		await field(page, 'Collection').fill('orders');
		await section(page, 'Content');
		expect(await field(page, 'Document After Update').locator(':checked').textContent()).toBe(
			preset,
		);
		expect(await page.locator('.form-tips', { hasText: 'While no write' }).isVisible()).toBe(
			version === 2,
		);
		await screenshot(page, `node-red-version-${version}`);
		await save(page);
	}
	expect((await exported()).map(({ version, collection }) => [version, collection])).toEqual([
		[undefined, 'orders'],
		[2, 'orders'],
	]);
	expect(errors).toEqual([]);
});

test('the import menu has the examples, and each imports as valid nodes and runs', async () => {
	const path = '/library/examples/flows/n8n-nodes-mongodb-streams';
	expect(await red.server.request('GET', path)).toEqual(['node-red']);
	const listed = await red.server.request<any[]>('GET', `${path}/node-red`);
	expect(listed).toHaveLength(4);
	const { page, errors } = await openEditor();
	const [host, port] = new URL(mongo.uri).host.split(':');
	for (const [row, { fn }] of listed.entries()) {
		const nodes = await red.server.request<any>(
			'GET',
			`${path}/node-red/${encodeURIComponent(fn)}`,
		);
		const placed = (typeof nodes === 'string' ? JSON.parse(nodes) : nodes).map((node: any) =>
			node.host
				? { ...node, host, port, database: mongo.db.databaseName }
				: { ...node, y: node.y + 210 * row },
		);
		await page.evaluate(`void RED.nodes.import(${JSON.stringify(placed)})`);
	}
	expect(
		await page.evaluate(
			'RED.nodes.filterNodes({}).filter((node) => !node.valid).map((node) => node.id)',
		),
	).toEqual([]);
	await page.evaluate('RED.nodes.dirty(true); RED.view.redraw(true)');
	await page.locator('#red-ui-header-button-deploy').click();
	for (const id of ['mirror-stream', 'count-stream', 'acknowledge-stream'])
		await statusOf(page, id, 'connected');

	const { db } = mongo;
	await db.collection('orders').insertOne({ customer: 'a', total: -4, createdAt: new Date() });
	await red.server.inject('write-inject');
	const first = (name: string) => waitFor(name, () => db.collection(name).findOne());
	expect(await first('orders_copy')).toEqual(await first('orders'));
	expect(await first('daily_orders')).toMatchObject({ count: 1, sum_total: -4 });
	expect(await first('readings')).toMatchObject({ at: new Date('2025-03-01T09:30:00Z') });
	await statusOf(page, 'acknowledge-stream', 'retrying');
	await screenshot(page, 'node-red-examples');
	expect(JSON.stringify(await first('_mongodb_streams_dead_letters'))).toContain(
		'The total is negative',
	);
	expect(errors).toEqual([]);
});
