import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { freePort } from '../../../scripts/harness/ports';
import { startMongo, useMongo, waitFor } from '../../support/mongo';
import { chain, codeNode, node, triggerNode, useN8n, writeNode } from '../../support/n8n';
import { insertIds } from '../../support/streamHost';

const n8n = useN8n();
const mongo = useMongo();
let credential;
beforeAll(async () => {
	credential = await n8n.createCredential(mongo.uri);
});

const trigger = (options = {}, using = credential) =>
	triggerNode(using, {
		database: mongo.db.databaseName,
		collection: 'rows',
		publishFullDocumentOnly: true,
		options,
	});
const idsOf = (execution, name = 'Trigger') => execution.json(name).map(({ _id }) => _id);
const hintsOf = (execution) => execution.runs('Trigger')[0].hints.map(({ message }) => message);
const failOn = (id) =>
	codeNode(
		`if ($input.all().some((item) => item.json._id === ${id})) throw new Error('No ${id}'); return $input.all();`,
	);

test("unpublish and rename miss nothing, repeat nothing, and leave another node's static data", async () => {
	const counter = codeNode(
		"const data = $getWorkflowStaticData('global'); data.seen = (data.seen ?? 0) + $input.all().length; return $input.all();",
	);
	const workflow = await n8n.publish(chain(trigger(), counter));
	await workflow.unpublish();
	await insertIds(mongo.db, [1]);
	await workflow.publish();
	await workflow.endedExecutions(1);
	await insertIds(mongo.db, [2]);
	await workflow.endedExecutions(2);
	await workflow.unpublish();
	await insertIds(mongo.db, [3]);
	await workflow.edit(({ nodes, connections }) => {
		nodes[0].name = 'Renamed';
		connections.Renamed = connections.Trigger;
		delete connections.Trigger;
	});
	await workflow.publish();

	const executions = await workflow.endedExecutions(3);
	expect(executions.map((execution) => idsOf(execution, 'Code'))).toEqual([[1], [2], [3]]);
	expect((await workflow.staticData()).global.seen).toBe(3);
	expect(executions[1].items('Trigger')).toEqual([{ json: { _id: 2 }, pairedItem: { item: 0 } }]);
	expect(hintsOf(executions[1])).toEqual([
		expect.stringMatching(/^This batch is \d+ s behind the server/),
	]);
});

test("a later node finds each item's own event, and the saved execution holds no packed copy", async () => {
	const reverse = node('n8n-nodes-base.sort', 'Sort', {
		sortFieldsUi: { sortField: [{ fieldName: '_id', order: 'descending' }] },
	});
	const lookBack = codeNode(
		"return $input.all().map((_, index) => ({ json: { _id: $('Trigger').itemMatching(index).json._id } }));",
	);
	const workflow = await n8n.publish(chain(trigger(), reverse, lookBack));
	await workflow.unpublish();
	await insertIds(mongo.db, [1, 2, 3]);
	await workflow.publish();
	const [execution] = await workflow.endedExecutions(1);
	expect([idsOf(execution), idsOf(execution, 'Code')]).toEqual([
		[1, 2, 3],
		[3, 2, 1],
	]);
	expect(JSON.stringify(execution)).not.toContain('isPacked');
});

test('a document of 12 MB of small values is mirrored whole, exactly once', async () => {
	const list = Array.from({ length: 280_000 }, (_, n) => ({ n, text: `row ${n} é` }));
	const write = writeNode(credential, {
		database: mongo.db.databaseName,
		collection: 'copies',
		options: { checkpointStore: 'collection', output: 'summary' },
	});
	const definition = chain(trigger(), write);
	definition.settings.saveDataSuccessExecution = 'none';
	const workflow = await n8n.publish(definition);
	await mongo.db.collection('rows').insertOne({ _id: 1, list });
	const raw = (name) => mongo.db.collection(name).findOne({}, { raw: true });
	const copy = await waitFor('the copy', () => raw('copies'), { timeoutMs: 60_000 });
	expect(copy.length).toBeGreaterThan(12e6);
	expect(Buffer.compare(copy, await raw('rows'))).toBe(0);
	await workflow.unpublish();
});

test('static data alone, without the journal, still misses nothing', async () => {
	const workflow = await n8n.publish(chain(trigger()));
	const restartWithoutJournal = async (id) => {
		await workflow.unpublish();
		const folder = join(n8n.places.home, '.n8n', 'mongodb-streams');
		rmSync(
			join(
				folder,
				readdirSync(folder).find((name) => name.startsWith(workflow.id)),
			),
		);
		await insertIds(mongo.db, [id]);
		await workflow.publish();
	};
	await restartWithoutJournal(1);
	await workflow.endedExecutions(1);
	await insertIds(mongo.db, [2]);
	await workflow.endedExecutions(2);
	await restartWithoutJournal(3);
	expect((await workflow.endedExecutions(4)).map((execution) => idsOf(execution))).toEqual([
		[1],
		[2],
		[2],
		[3],
	]);
});

test('a failed execution gets the same events again, also after the workflow is mended', async () => {
	const workflow = await n8n.publish(chain(trigger(), failOn(1)));
	await insertIds(mongo.db, [1]);
	await workflow.endedExecutions(1);
	await insertIds(mongo.db, [2]);
	await workflow.endedExecutions(2);
	await workflow.unpublish();
	await workflow.edit(({ nodes }) => (nodes[1].parameters = failOn(0).parameters));
	await workflow.publish();
	const outcomes = await waitFor('the later event', async () => {
		const seen = (await workflow.endedExecutions()).map(
			(execution) => `${execution.status} ${idsOf(execution)}`,
		);
		return seen.includes('success 2') && seen;
	});
	expect(outcomes.join()).toMatch(/^(error 1,){2,}success 1,success 2$/);
});

test('a failing event becomes a dead letter that names the node', async () => {
	const write = writeNode(credential, { database: mongo.db.databaseName, collection: 'copy' });
	await n8n.publish(chain(trigger({ onFailure: 'deadLetter', maxAttempts: 1 }), failOn(2), write));
	await insertIds(mongo.db, [1, 2, 3]);
	await waitFor('the last event', () => mongo.db.collection('copy').findOne({ _id: 3 }));
	expect(await mongo.db.collection('copy').distinct('_id')).toEqual([1, 3]);
	expect(await mongo.db.collection('_mongodb_streams_dead_letters').find().toArray()).toMatchObject(
		[{ item: '{"_id":2}', reason: expect.stringMatching(/^Code: No 2/) }],
	);
});

const wait = (amount, unit) =>
	node(
		'n8n-nodes-base.wait',
		'Wait',
		{ amount, unit },
		{ typeVersion: 1.1, webhookId: crypto.randomUUID() },
	);

test('an execution that waits counts as handled', async () => {
	const workflow = await n8n.publish(chain(trigger(), wait(3, 'minutes')));
	for (const id of [1, 2]) {
		await insertIds(mongo.db, [id]);
		await workflow.endedExecutions(id);
	}
	const executions = await workflow.endedExecutions(2);
	expect(executions.map((execution) => `${execution.status} ${idsOf(execution)}`)).toEqual([
		'waiting 1',
		'waiting 2',
	]);
	for (const { id } of executions) await n8n.request('POST', `/executions/${id}/stop`, {});
});

test('a cancelled execution is no attempt', async () => {
	const workflow = await n8n.publish(
		chain(trigger({ onFailure: 'deadLetter', maxAttempts: 1 }), wait(30, 'seconds')),
	);
	await insertIds(mongo.db, [1]);
	for (const count of [0, 1]) {
		const running = async () =>
			(await workflow.executions()).slice(count).find(({ status }) => status === 'running');
		await n8n.request(
			'POST',
			`/executions/${(await waitFor('an execution', running)).id}/stop`,
			{},
		);
	}
	expect(await mongo.db.collection('_mongodb_streams_dead_letters').countDocuments()).toBe(0);
	await workflow.unpublish();
	expect((await workflow.executions()).map(({ status }) => status)).not.toContain('error');
});

test('FAILFAST is a failed execution, starts the error workflow, and goes on once mended', async () => {
	const onError = await n8n.publish(chain(node('n8n-nodes-base.errorTrigger', 'Error')));
	const definition = chain(trigger({ schemaMode: 'explicit', schema: '_id INT' }));
	definition.settings.errorWorkflow = onError.id;
	const workflow = await n8n.publish(definition);
	await insertIds(mongo.db, [1, 'two', 3]);
	const [before, stop] = await workflow.endedExecutions(2);
	expect(idsOf(before)).toEqual([1]);
	expect(stop.error.message).toMatch(/Stopped at the document with _id "two".*"_id"/);
	expect(JSON.stringify((await onError.endedExecutions(1))[0].json('Error'))).toMatch(/Stopped at/);
	await workflow.edit(({ nodes }) => (nodes[0].parameters.options.parseMode = 'PERMISSIVE'));
	await workflow.publish();
	expect(idsOf((await workflow.endedExecutions(3))[2])).toEqual([null, 3]);
});

test('an engine that refuses to report is named, and loses nothing', async () => {
	const definition = chain(trigger());
	definition.settings.engineType = 'v2';
	const workflow = await n8n.publish(definition);
	await insertIds(mongo.db, [1]);
	expect((await workflow.endedExecutions(1))[0].error.message).toMatch(
		/engine does not report.*'Acknowledge'/,
	);
	await workflow.edit(({ settings }) => (settings.engineType = 'v1'));
	await workflow.publish();
	const done = await waitFor('a success', async () =>
		(await workflow.endedExecutions()).find(({ status }) => status === 'success'),
	);
	expect(idsOf(done)).toEqual([1]);
});

test('"Execute step" returns a test event and leaves the checkpoint alone', async () => {
	const workflow = await n8n.publish(chain(trigger({ comment: 'test run' })));
	await workflow.unpublish();
	const stored = await workflow.staticData();
	const id = await workflow.startManually({ upTo: 'Trigger' });
	const waiting = [
		{ $currentOp: {} },
		{ $match: { 'cursor.originatingCommand.comment': 'test run', killPending: { $ne: true } } },
	];
	await waitFor('the test run to listen', () =>
		mongo.client.db('admin').aggregate(waiting).hasNext(),
	);
	await insertIds(mongo.db, [1]);
	expect(idsOf(await workflow.execution(id))).toEqual([1]);
	expect(await workflow.staticData()).toEqual(stored);
	await workflow.publish();
	const live = (await workflow.endedExecutions(2)).find(({ mode }) => mode === 'trigger');
	expect(idsOf(live)).toEqual([1]);
});

test("a time from the date picker is read in the workflow's zone, and a folder keeps the checkpoint", async () => {
	await insertIds(mongo.db, [1]);
	// Read as UTC, this would lie nine hours ahead and deliver nothing.
	const inTokyo = new Date(Date.now() + 9 * 3_600_000 - 2_000).toISOString().slice(0, 19);
	const options = {
		startupMode: 'timestamp',
		startAtOperationTime: inTokyo,
		checkpointLocation: '~/.n8n-files/places',
	};
	const definition = chain(trigger(options));
	definition.settings.timezone = 'Asia/Tokyo';
	const workflow = await n8n.publish(definition);
	expect(idsOf((await workflow.endedExecutions(1))[0])).toEqual([1]);
	expect(readdirSync(join(n8n.places.home, '.n8n-files', 'places'))).toEqual([
		expect.stringContaining(workflow.id),
	]);
});

test('a published workflow that is started again while MongoDB is away waits for it', async () => {
	const server = await startMongo();
	try {
		const using = await n8n.createCredential(`${server.uri}&serverSelectionTimeoutMS=500`);
		const workflow = await n8n.publish(chain(trigger({}, using)));
		await server.members[0].kill();
		// n8n's reconciler starts a trigger in the same mode as this does.
		await workflow.edit(({ nodes }) => (nodes[0].parameters.options.maxBatchSize = 7));
		await workflow.publish();
		await server.members[0].start();
		await insertIds(server.client.db(mongo.db.databaseName), [1]);
		const delivered = async () =>
			(await workflow.endedExecutions()).find(({ status }) => status === 'success');
		const wait = { timeoutMs: 60_000, intervalMs: 500 };
		expect(idsOf(await waitFor('the event', delivered, wait))).toEqual([1]);
		await workflow.unpublish();
	} finally {
		await server.stop();
	}
});

test('the Test button and publishing name what is wrong, without the password', async () => {
	const server = await startMongo({ members: 'standalone', auth: true });
	try {
		await server.client
			.db('shop')
			.command({ createUser: 'app', pwd: 'right-secret', roles: ['readWrite'] });
		const login = (password) => server.uriFor({ user: 'app', password, database: 'shop' });
		const nowhere = `mongodb://app:right-secret@127.0.0.1:${await freePort()}/?serverSelectionTimeoutMS=200`;
		const check = (connectionString) =>
			n8n.testCredential({ configurationType: 'connectionString', connectionString });
		expect(await check(login('right-secret'))).toMatchObject({ status: 'OK' });
		expect(await check(login('wrong-secret'))).toEqual({
			status: 'Error',
			message: expect.stringMatching(/refused the login/),
		});

		const refusals = await Promise.all(
			[
				[login('right-secret')],
				[login('wrong-secret')],
				[nowhere],
				[mongo.uri, { checkpointLocation: n8n.places.home }],
			].map(
				async ([uri, options]) =>
					await n8n
						.publish(chain(trigger(options, await n8n.createCredential(uri))))
						.catch(({ message }) => message),
			),
		);
		expect(refusals).toEqual(
			[
				/standalone.*--replSet/,
				/refused the login.*Check the user/,
				/cannot be reached.*ECONNREFUSED.*Check that/,
				/does not let workflows write/,
			].map((pattern) => expect.stringMatching(pattern)),
		);
		expect(refusals.join() + n8n.log()).not.toMatch(/(right|wrong)-secret/);
	} finally {
		await server.stop();
	}
});
