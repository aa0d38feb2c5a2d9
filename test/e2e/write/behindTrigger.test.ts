import { BSON, type Db } from 'mongodb';
import type { INode, INodeParameters } from 'n8n-workflow';
import {
	corpusCases,
	corpusReason,
	corpusTest,
	exactValue,
	rawDocuments,
} from '../../support/corpus';
import { useMongo, waitFor } from '../../support/mongo';
import { chain, triggerNode, useN8n, writeNode } from '../../support/n8n';

const n8n = useN8n();
const mongo = useMongo();
const TYPED = { options: { outputExtendedJson: true } };

async function pipe(
	source: Db,
	trigger: INodeParameters,
	write: INodeParameters,
	extras?: Partial<INode>,
) {
	const credential = await n8n.createCredential(mongo.uri);
	return await n8n.publish(
		chain(
			triggerNode(credential, { database: source.databaseName, collection: '*', ...trigger }),
			writeNode(credential, { database: mongo.db.databaseName, ...write }, extras),
		),
	);
}

test('Trigger (*) -> Apply Changes mirrors a database, with no warning', async () => {
	const source = mongo.freshDatabase();
	const workflow = await pipe(source, TYPED, { operation: 'applyChanges' });
	const orders = source.collection('orders');
	await orders.insertMany([
		{ n: 1, at: new Date(), lines: [{ q: BSON.Long.fromNumber(1) }] },
		{ n: 2 },
	]);
	await orders.updateOne({ n: 1 }, { $inc: { 'lines.0.q': 1 }, $unset: { at: 1 } });
	await orders.deleteOne({ n: 2 });
	await source.collection('people').insertOne({ name: 'Ada' });
	await waitFor('the last event', () => mongo.db.collection('people').findOne());
	const executions = await workflow.endedExecutions(1);
	await waitFor(
		'the mirror',
		async () =>
			(await rawDocuments(mongo.db, 'orders')).join() ===
			(await rawDocuments(source, 'orders')).join(),
	);
	expect(await rawDocuments(mongo.db, 'people')).toEqual(await rawDocuments(source, 'people'));
	expect(executions.flatMap((execution) => execution.runs('Write')[0].hints ?? [])).toEqual([]);
});

test('each trap gets its warning', async () => {
	// Only inserts start it, so that it does not go on for ever. Write cannot tell that of a pipeline.
	const trigger = {
		publishFullDocumentOnly: true,
		operationTypes: ['insert', 'replace'],
		options: { aggregationPipeline: '{$match: {operationType: "insert"}}' },
	};
	const write = { collection: 'rows', options: { outputMode: 'complete' } };
	const workflow = await pipe(mongo.db, trigger, write, { onError: 'continueRegularOutput' });
	await mongo.db.collection('other').insertOne({});
	const [execution] = await workflow.endedExecutions(1);
	expect(execution.runs('Write')[0].hints?.map(({ message }) => message)).toEqual([
		expect.stringContaining('does not output Extended JSON'),
		expect.stringContaining('continues after failed items'),
		expect.stringContaining("'Complete' replaces the whole collection"),
		expect.stringContaining(`trigger watches ${mongo.db.databaseName}.rows`),
	]);
});

test('applying events onto their own source is refused', async () => {
	const workflow = await pipe(mongo.db, TYPED, { operation: 'applyChanges' });
	await mongo.db.collection('rows').insertOne({});
	const [execution] = await workflow.endedExecutions(1);
	expect(execution.error?.message).toContain(`come from ${mongo.db.databaseName}.rows itself`);
});

corpusTest.each([
	['documents', { publishFullDocumentOnly: true }, { operation: 'replace', collection: 'corpus' }],
	['events', {}, { operation: 'applyChanges' }],
])(
	`the BSON corpus survives server -> Trigger -> Write -> server as %s${corpusReason}`,
	async (_, trigger, write) => {
		const cases = corpusCases();
		const source = mongo.freshDatabase();
		await pipe(source, { ...TYPED, ...trigger }, write);
		await source
			.collection<any>('corpus')
			.insertMany(cases.map(({ bytes }, _id) => ({ _id, value: exactValue(bytes) })));
		await waitFor(
			'the copies',
			async () => (await mongo.db.collection('corpus').countDocuments()) === cases.length,
		);

		const [originals, copies] = [
			await rawDocuments(source, 'corpus'),
			await rawDocuments(mongo.db, 'corpus'),
		];
		const differs = ({ bytes }: { bytes: Buffer }, at: number) =>
			copies[at] !== originals[at] || !copies[at].endsWith(`${bytes.toString('hex')}00`);
		expect(cases.length).toBeGreaterThan(600);
		expect(cases.filter(differs).map(({ name }) => name)).toEqual([]);
	},
);
