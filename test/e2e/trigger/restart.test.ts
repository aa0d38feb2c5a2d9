import { node } from '../../../scripts/harness/n8n/workflowBuilder';
import { startMongo, waitFor } from '../../support/mongo';
import { chain, codeNode, startN8n, triggerNode, writeNode } from '../../support/n8n';
import { insertIds, numbers } from '../../support/streamHost';

const PATIENT = { timeoutMs: 60_000, intervalMs: 500 };

let mongo: Awaited<ReturnType<typeof startMongo>>;
let n8n: Awaited<ReturnType<typeof startN8n>>;
beforeAll(async () => void ([mongo, n8n] = await Promise.all([startMongo(), startN8n()])), 240_000);
afterAll(() => Promise.all([n8n?.server.dispose(), mongo?.stop()]));

test('after kill -9, n8n starts while MongoDB is down, says so, and goes on with the next event', async () => {
	const db = mongo.client.db('shop');
	const credential = await n8n.createCredential(`${mongo.uri}&serverSelectionTimeoutMS=2000`);
	const parameters = {
		database: 'shop',
		collection: 'rows',
		publishFullDocumentOnly: true,
		options: { maxBatchSize: 1 },
	};
	const counter = codeNode(
		"const data = $getWorkflowStaticData('global'); data.seen = (data.seen ?? 0) + 1; return $input.all();",
	);
	const workflow = await n8n.publish(chain(triggerNode(credential, parameters), counter));
	await insertIds(db, numbers(5));
	await workflow.endedExecutions(5);
	await n8n.server.kill();
	await insertIds(db, numbers(5, 6));
	await mongo.members[0].kill();

	await n8n.server.start();
	const report = (await workflow.endedExecutions(6))[5];
	expect(report.error.message).toMatch(/cannot be reached/);
	await mongo.members[0].start();
	const ids = await waitFor(
		'the last event',
		async () => {
			const succeeded = (await workflow.endedExecutions()).filter(
				({ status }) => status === 'success',
			);
			const seen = succeeded.map((execution) => execution.json('Code')[0]._id);
			return seen.includes(10) && seen;
		},
		PATIENT,
	);
	// The kill may fall between the end of the fifth execution and the saving of that fact.
	expect(ids.join()).toMatch(/^1,2,3,4,5,(5,)?6,7,8,9,10$/);
	expect((await workflow.staticData()).global.seen).toBe(ids.length);
	await workflow.unpublish();
}, 240_000);

test('a large batch that a crash cuts short comes again, and a retry of its execution says so', async () => {
	const db = mongo.client.db('backlog');
	const ids = numbers(3000);
	await insertIds(db, ids);
	const credential = await n8n.createCredential(mongo.uri);
	const trigger = triggerNode(
		credential,
		{ database: 'backlog', collection: 'rows', startupMode: 'copyExisting' },
		{ typeVersion: 2 },
	);
	const workflow = await n8n.publish(
		chain(
			trigger,
			codeNode('return $input.all().length >= 500 ? [{ json: { isLarge: true } }] : [];'),
			writeNode(credential, { operation: 'insert', database: 'backlog', collection: 'marks' }),
			node('n8n-nodes-base.wait', 'Wait', { amount: 60, unit: 'seconds' }, { typeVersion: 1.1 }),
		),
	);
	await waitFor('a large batch', () => db.collection('marks').countDocuments(), PATIENT);
	await workflow.edit(({ nodes }) => void (nodes[1].parameters.jsCode = 'return [];'));
	await workflow.publish();
	await n8n.server.kill();
	await n8n.server.start();

	const ended = async (status: string) =>
		(await workflow.endedExecutions()).filter((execution) => execution.status === status);
	const delivered = async () =>
		(await ended('success'))
			.flatMap((execution) => execution.json(trigger.name))
			.map(({ documentKey }: any) => documentKey._id);
	await waitFor('the last event', async () => (await delivered()).includes(ids.at(-1)), PATIENT);
	expect(await delivered()).toEqual(ids);
	const [crashed] = await ended('crashed');
	expect((await workflow.retry(crashed.id)).error.message).toMatch(/does not hold its events/);
}, 240_000);
