import { useMongo, waitFor } from '../../support/mongo';
import { chain, node, triggerNode, useN8n, writeNode } from '../../support/n8n';
import { insertIds, numbers } from '../../support/streamHost';

const n8n = useN8n();
const mongo = useMongo();

const hintsOf = (execution) => execution.runs('Trigger')[0].hints.map(({ message }) => message);

test('a stuck stream explains itself, alerts once, and one publish gets past the bad event', async () => {
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	await mongo.db.createCollection('copies', { validator: { _id: { $ne: 13 } } });
	const onError = await n8n.publish(chain(node('n8n-nodes-base.errorTrigger', 'Error')));
	const definition = chain(
		triggerNode(
			credential,
			{ database, collection: 'rows', options: { lagAlertSeconds: 2 } },
			{ typeVersion: 2 },
		),
		writeNode(
			credential,
			{ database, collection: 'copies', operation: 'applyChanges' },
			{ typeVersion: 2 },
		),
	);
	definition.settings.errorWorkflow = onError.id;
	const workflow = await n8n.publish(definition);
	const find = (what, test, of = workflow) =>
		waitFor(what, async () => (await of.endedExecutions()).find(test), {
			timeoutMs: 60_000,
			intervalMs: 500,
		});
	await insertIds(mongo.db, [13]);
	await workflow.endedExecutions(1);
	await insertIds(mongo.db, numbers(26, 100));

	const retry = await find('a retry', ({ error }) => /26 so far/.test(error?.description));
	expect(retry.error.message).toMatch(/at the document with _id 13$/);
	expect(retry.error.description).toMatch(
		/attempt [2-9] at a batch of 1 event.*'Set Failing Events Aside' and publish/,
	);
	expect(retry.error.description).toContain(hintsOf(retry)[0]);
	expect(retry.data.resultData.metadata).toEqual({
		mongoEvents: '1',
		mongoAttempt: expect.stringMatching(/^[2-9]$/),
		mongoLagSeconds: expect.stringMatching(/^\d+$/),
	});
	const isAlert = (execution) => /'Lag Alert \(Seconds\)' is/.test(JSON.stringify(execution.data));
	await find('the error workflow', isAlert, onError);
	await workflow.endedExecutions(5);
	expect((await workflow.endedExecutions()).filter(isAlert)).toHaveLength(1);

	await workflow.edit(({ nodes }) => (nodes[0].parameters.options.onFailure = 'deadLetter'));
	await workflow.publish();
	await waitFor(
		'the later changes',
		async () => (await mongo.db.collection('copies').countDocuments()) === 26,
		{ timeoutMs: 25_000 },
	);
	const letter = await mongo.db.collection('_mongodb_streams_dead_letters').findOne();
	const { error } = await find('the announcement', ({ error }) =>
		/was set aside/.test(error?.message),
	);
	for (const part of ['with _id 13', database, '_mongodb_streams_dead_letters', letter._id])
		expect(error.message).toContain(part);
	expect(letter.reason).not.toMatch(/attempt/);
	await workflow.unpublish();
});

test('an execution that is retried by hand says nothing of the stream, which has gone on', async () => {
	const credential = await n8n.createCredential(mongo.uri);
	const database = mongo.db.databaseName;
	await mongo.db.createCollection('copies', { validator: { _id: { $ne: 13 } } });
	const workflow = await n8n.publish(
		chain(
			triggerNode(credential, {
				database,
				collection: 'rows',
				options: { acknowledge: 'onCompletion' },
			}),
			writeNode(credential, { database, collection: 'copies', operation: 'applyChanges' }),
		),
	);
	await insertIds(mongo.db, [13]);
	const [first] = await workflow.endedExecutions(1);
	expect(first.error.description).toMatch(/attempt 1 .*does not come again/);
	expect((await workflow.retry(first.id)).error.description).not.toMatch(/attempt/);
	await workflow.unpublish();
});

test.each([
	[1, ' Changes follow after the copy.', undefined],
	[2, '', { mongoEvents: '3', mongoAttempt: '1', mongoCopied: 'rows: 3 of about 3' }],
])(
	'an execution of version %d shows how far the copy is',
	async (typeVersion, rest, customData) => {
		await insertIds(mongo.db, [1, 2, 3]);
		const start = { startupMode: 'copyExisting' };
		const parameters = {
			database: mongo.db.databaseName,
			collection: 'rows',
			...start,
			options: start,
		};
		const workflow = await n8n.publish(
			chain(triggerNode(await n8n.createCredential(mongo.uri), parameters, { typeVersion })),
		);
		const [execution] = await workflow.endedExecutions(1);
		expect(hintsOf(execution)).toEqual([
			`These are existing documents of "rows": 3 of about 3.${rest}`,
		]);
		expect(execution.data.resultData.metadata).toEqual(customData);
		await workflow.unpublish();
	},
);
