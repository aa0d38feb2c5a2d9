import { COMMITS_COLLECTION } from '../../../core/write/commit/collectionCommitLog';
import type { Workflow } from '../../../scripts/harness/n8n/workflow';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, codeNode, connect, node, triggerNode, useN8n, writeNode } from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();
const PASS = 'return $input.all();';
const FAIL = "throw new Error('Not yet');";

const target = () => mongo.db.collection<any>('rows').find().toArray();

async function republish(workflow: Workflow, codeByNode: Record<string, string>) {
	await workflow.unpublish();
	await workflow.edit(({ nodes }) => {
		for (const { name, parameters } of nodes) {
			if (name in codeByNode) parameters.jsCode = codeByNode[name];
		}
	});
	await workflow.publish();
}

/** A trigger whose first batch is two documents, and a Write that inserts them exactly once. */
async function triggerAndWrite() {
	const source = mongo.freshDatabase();
	await source.collection<any>('rows').insertMany([{ _id: 1 }, { _id: 2 }]);
	const credential = await n8n.createCredential(mongo.uri);
	const trigger = triggerNode(credential, {
		database: source.databaseName,
		collection: 'rows',
		publishFullDocumentOnly: true,
		options: { startupMode: 'copyExisting' },
	});
	const write = writeNode(credential, {
		operation: 'insert',
		database: mongo.db.databaseName,
		collection: 'rows',
		options: { checkpointStore: 'collection' },
	});
	return { trigger, write };
}

async function publishLoop(code: { before: string; inside: string; after: string }) {
	const { trigger, write } = await triggerAndWrite();
	const loop = node('n8n-nodes-base.splitInBatches', 'Loop', { batchSize: 1 }, { typeVersion: 3 });
	const definition = chain(
		trigger,
		codeNode(code.before, { name: 'Before' }),
		loop,
		codeNode(code.after, { name: 'After' }),
	);
	connect(definition, 'Loop', write, 1);
	connect(definition, 'Write', codeNode(code.inside, { name: 'Inside' }));
	return await n8n.publish(connect(definition, 'Inside', loop));
}

test('a Write in a loop stops when an unwritten item moves into its committed run', async () => {
	const workflow = await publishLoop({ before: PASS, inside: FAIL, after: PASS });
	await workflow.endedExecutions(1);
	await republish(workflow, { Before: 'return $input.all().slice(1);', Inside: PASS });
	const mended = await waitFor('the mended workflow to run', async () =>
		(await workflow.endedExecutions()).find(({ error }) => !error?.message.includes('Not yet')),
	);
	expect(mended.error?.message).toContain('Cannot tell whether this input');
	expect(await target()).toEqual([{ _id: 1 }]);
});

test('a loop that came to its end skips its items although they hold the time', async () => {
	const before = 'return $input.all().map(({ json }) => ({ json: { ...json, at: Date.now() } }));';
	const workflow = await publishLoop({ before, inside: PASS, after: FAIL });
	const [, again] = await workflow.endedExecutions(2);
	expect(again.error?.message).toContain('Not yet');
	expect(again.runs('Write')).toHaveLength(2);
	expect(await target()).toHaveLength(2);
});

test('joined branches that came to their end skip their items although they hold the time', async () => {
	const { trigger, write } = await triggerAndWrite();
	const branch = (name: string) => codeNode('return [{ json: { at: Date.now() } }];', { name });
	const last = codeNode(`if ($runIndex === 1) ${FAIL} ${PASS}`);
	const definition = connect(chain(trigger, branch('A'), write, last), 'Trigger', branch('B'));
	const workflow = await n8n.publish(connect(definition, 'B', write));
	const [, again] = await workflow.endedExecutions(2);
	expect(again.error?.message).toContain('Not yet');
	expect(await target()).toHaveLength(2);
	const records = mongo.db.collection(COMMITS_COLLECTION).find({ run: { $gte: 0 } });
	expect(await records.sort({ run: 1 }).toArray()).toMatchObject([
		{ isLastRun: false },
		{ isLastRun: true },
	]);
});

test('retrying an old failed execution leaves a mirror with default settings as it is', async () => {
	const source = mongo.freshDatabase();
	const rows = source.collection<any>('rows');
	const credential = await n8n.createCredential(mongo.uri);
	const workflow = await n8n.publish(
		chain(
			triggerNode(credential, { database: source.databaseName, collection: 'rows' }),
			codeNode(FAIL),
			writeNode(credential, { operation: 'applyChanges', database: mongo.db.databaseName }),
		),
	);
	await rows.insertOne({ _id: 1, v: 1 });
	const [failed] = await workflow.endedExecutions(1);
	await republish(workflow, { Code: PASS });
	await rows.updateOne({ _id: 1 }, { $set: { v: 2 } });
	await waitFor('the mirror', async () => (await target())[0]?.v === 2);

	const retried = await workflow.retry(failed.id);
	expect(await target()).toEqual([{ _id: 1, v: 2 }]);
	expect(retried.runs('Write')[0].hints).toContainEqual(
		expect.objectContaining({ message: expect.stringContaining('delivered these events again') }),
	);
});
