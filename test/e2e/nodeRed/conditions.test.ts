import { screenshot, useBrowser } from '../../support/browser';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, connectionNode, streamNode, useNodeRed, writeNode } from '../../support/nodeRed';

const red = useNodeRed();
const mongo = useMongo();
const browser = useBrowser();

test('a condition from the dialog gives a filtered mirror without the excluded field', async () => {
	const orders = mongo.db.collection<any>('orders');
	await orders.insertOne({ _id: 1, ship: { zone: 'south' }, pin: '1111' });
	const connection = connectionNode(mongo.uri);
	const database = mongo.db.databaseName;
	const watch = {
		database,
		collection: 'orders',
		onNoLongerMatching: 'delete',
		excludeFields: 'pin',
		x: 160,
	};
	const [stream, write] = chain(
		streamNode(connection, { ...watch, outputExtendedJson: true, startupMode: 'copyExisting' }),
		writeNode(connection, { operation: 'applyChanges', database, collection: 'north' }),
	);
	await red.server.deploy([connection, stream, write]);
	const mirrors = (expected: unknown) =>
		waitFor(
			'the mirror',
			async () =>
				JSON.stringify(await mongo.db.collection('north').find().toArray()) ===
				JSON.stringify(expected),
		);
	await mirrors([{ _id: 1, ship: { zone: 'south' } }]);

	const page = await browser.newPage();
	await page.goto(red.server.url);
	await page.locator('#red-ui-loading-progress').waitFor({ state: 'hidden' });
	await page.locator(`[id="${stream.id}"] .red-ui-flow-node`).dblclick();
	const row = page.locator('[data-field="conditions"]');
	await row.locator('.red-ui-editableList-addButton').click();
	await row.getByLabel('Field', { exact: true }).fill('ship.zone');
	await page.locator('datalist option[value="ship.zone"]').waitFor({ state: 'attached' });
	await row.getByLabel('Value', { exact: true }).fill('north');
	await screenshot(page, 'node-red-conditions');
	await page.locator('#node-dialog-ok').click();
	await page.locator('.red-ui-tray').waitFor({ state: 'detached' });
	const deployed = page.waitForResponse((response) => response.url().endsWith('/flows'));
	await page.locator('#red-ui-header-button-deploy').click();
	await deployed;

	await orders.updateOne({ _id: 1 }, { $set: { 'ship.zone': 'west' } });
	await orders.insertOne({ _id: 2, ship: { zone: 'south' } });
	await orders.updateOne({ _id: 2 }, { $set: { 'ship.zone': 'north', pin: '2222' } });
	await mirrors([{ _id: 2, ship: { zone: 'north' } }]);
});
