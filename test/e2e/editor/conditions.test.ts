import { useBrowser } from '../../support/browser';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, triggerNode, useN8n, writeNode } from '../../support/n8n';
import { Editor } from '../../support/n8nEditor';

const n8n = useN8n();
const mongo = useMongo();
const browser = useBrowser();

test('a condition that is filled in from the offered fields fires once', async () => {
	const orders = mongo.db.collection('orders');
	await orders.insertOne({ ship: { state: 'packed' }, pin: '1111' });
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	const workflow = await n8n.createWorkflow(
		chain(
			triggerNode(
				credential,
				{
					database,
					collection: { __rl: true, mode: 'name', value: 'orders' },
					options: { excludeFields: 'pin' },
				},
				{ typeVersion: 2 },
			),
			writeNode(credential, { operation: 'insert', database, collection: 'log' }),
		),
	);
	const editor = await Editor.open(await browser.newPage(), n8n.session, workflow.editorUrl);
	await editor.openNode('Trigger');
	await editor.page.getByText('Add condition').click();
	await editor.pick('field', 'ship.state');
	await editor.choose('operator', 'Changes To');
	await editor.fill('value', 'sent');
	await editor.screenshot('conditions');
	await editor.closeNode();
	await waitFor('the editor to save', async () =>
		JSON.stringify((await workflow.load()).nodes).includes('"sent"'),
	);
	await editor.publish();

	await orders.updateOne({}, { $set: { 'ship.state': 'sent', pin: '2222' } });
	await orders.updateOne({}, { $set: { 'ship.note': 'left at the door' } });
	await orders.insertOne({ ship: { state: 'sent' }, pin: '3333' });
	const log = mongo.db.collection('log');
	await waitFor('the insert', () => log.findOne({ operationType: 'insert' }));
	const events = await log.find().toArray();
	expect(events.map(({ operationType }) => operationType).sort()).toEqual(['insert', 'update']);
	expect(JSON.stringify(events)).not.toContain('"pin"');
});
