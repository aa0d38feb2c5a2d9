import { useBrowser } from '../../support/browser';
import { example } from '../../support/examples';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, itemsInput, triggerNode, useN8n, writeNode } from '../../support/n8n';
import { Editor } from '../../support/n8nEditor';

const n8n = useN8n();
const mongo = useMongo();
const browser = useBrowser();
const customers = () => mongo.db.collection<any>('customers');

const countVisits = (options = {}) => ({
	operation: 'update',
	database: mongo.db.databaseName,
	collection: 'customers',
	idFieldList: 'email',
	fieldActions: { field: [{ path: 'visits', action: 'increment', value: '1' }] },
	options,
});

test('a user adds the actions of the example in the editor', async () => {
	const credential = await n8n.createCredential(mongo.uri);
	const definition = example('count-visits', credential, { shop: mongo.db });
	const { parameters } = definition.nodes.find(({ name }) => name === 'Update customer')!;
	const wanted = parameters.fieldActions;
	delete parameters.fieldActions;
	const workflow = await n8n.createWorkflow(definition);
	const editor = await Editor.open(await browser.newPage(), n8n.session, workflow.editorUrl);
	const { page } = editor;
	await editor.screenshot('actions-canvas');
	await editor.openNode('Update customer');

	const rows = [
		['createdAt', 'Set If New', '={{ $now }}'],
		['visits', 'Increment', '1'],
		['tags', 'Add to List If Absent', '={{ $json.tag }}'],
	];
	for (const [at, [path, action, value]] of rows.entries()) {
		await page.getByText('Add field', { exact: true }).click();
		await editor.type(editor.field('path').nth(at).locator('input'), path);
		await editor.field('action').nth(at).locator('input:enabled').first().click();
		await page.getByRole('option').getByText(action, { exact: true }).click();
		const input = editor.field('value').nth(at);
		if (value.startsWith('=')) {
			await input.hover();
			const modes = editor.part('value-parameter-input-options-container').nth(at);
			await modes.getByText('Expression').click();
		}
		await input.getByRole('textbox').fill(value.replace(/^=/, ''));
		await waitFor('the editor to save the row', async () => {
			const saved: any = (await workflow.load()).nodes.find(
				({ name }) => name === 'Update customer',
			);
			return saved.parameters.fieldActions?.field?.[at]?.value === value;
		});
		await editor.part('input-label').getByText('ID Fields').click();
	}
	const { nodes } = await workflow.load();
	expect(nodes.map((node) => node.parameters.fieldActions)).toContainEqual(wanted);

	await editor.executeStep();
	await editor.shows('output-panel', 'ada@example.com');
	const first = await customers().findOne();
	expect(first).toMatchObject({ createdAt: expect.any(Date), visits: 1, tags: ['newsletter'] });
	await editor.screenshot('actions');
	await editor.executeStep();
	await waitFor('the second visit', () => customers().findOne({ visits: 2 }));
	expect(await customers().find().toArray()).toEqual([{ ...first, visits: 2 }]);
}, 180_000);

test('Retry On Fail does not count an item of unknown outcome twice', async () => {
	const write = writeNode(
		await n8n.createCredential(mongo.uri),
		countVisits({ writeConcernW: 'noSuchTag' }),
		{ typeVersion: 2, retryOnFail: true, maxTries: 3, waitBetweenTries: 1 },
	);
	const workflow = await n8n.publish(chain(itemsInput(), write));
	expect((await workflow.feed([{ email: 'a' }])).status).toBe('error');
	expect(await customers().find().toArray()).toMatchObject([{ visits: 1 }]);
});

test('behind the trigger, a batch that is delivered again is counted once', async () => {
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	await mongo.db.createCollection('log', { validator: { never: { $exists: true } } });
	const workflow = await n8n.publish(
		chain(
			triggerNode(credential, { database, collection: 'visits', publishFullDocumentOnly: true }),
			writeNode(credential, countVisits({ excludeFields: '_id' }), { typeVersion: 2 }),
			writeNode(credential, { operation: 'insert', database, collection: 'log' }, { name: 'Log' }),
		),
	);
	await mongo.db.collection('visits').insertOne({ email: 'a' });
	await workflow.endedExecutions(1);
	await mongo.db.command({ collMod: 'log', validator: {} });
	await waitFor('the second delivery', () => mongo.db.collection('log').findOne());
	expect(await customers().find().toArray()).toMatchObject([{ email: 'a', visits: 1 }]);
});
