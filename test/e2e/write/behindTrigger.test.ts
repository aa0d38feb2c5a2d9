import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BSON, type Db } from 'mongodb';
import type { INode, INodeParameters } from 'n8n-workflow';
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

async function rawDocuments(db: Db, name: string) {
	const documents = await db.collection(name).find({}, { raw: true }).sort({ _id: 1 }).toArray();
	return documents.map((bytes) => Buffer.from(bytes as unknown as Uint8Array).toString('hex'));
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
	// Only inserts start it, so that replacing the same document does not go on for ever.
	const trigger = { publishFullDocumentOnly: true, operationTypes: ['insert'] };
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

const corpusFolder = process.env.BSON_CORPUS_DIR;
const corpusTest = corpusFolder ? test : test.skip;
const reason = corpusFolder ? '' : ' (skipped: BSON_CORPUS_DIR does not name the corpus)';

function corpusCases(folder: string): Array<{ name: string; bytes: Buffer }> {
	return readdirSync(folder)
		.filter((file) => file.endsWith('.json'))
		.flatMap((file) => {
			const suite = JSON.parse(readFileSync(join(folder, file), 'utf8'));
			const valid: any[] = suite.deprecated ? [] : (suite.valid ?? []);
			return valid
				.filter(({ lossy }) => !lossy)
				.map((entry) => ({
					name: `${file}: ${entry.description}`,
					bytes: Buffer.from(entry.canonical_bson, 'hex'),
				}));
		});
}

/** Maps keep the order of fields, and leave a `$ref` as it is. */
function exactValue(bytes: Buffer, offset = 0, isArray = false): unknown {
	const entries = [...BSON.onDemand.parseToElements(bytes, offset)].map(
		([type, nameAt, nameLength, at, length]) => {
			const name = bytes.toString('utf8', nameAt, nameAt + nameLength);
			if (type === 3 || type === 4) return [name, exactValue(bytes, at, type === 4)] as const;
			const alone = Buffer.concat([
				Buffer.from([0, 0, 0, 0, type, 118, 0]),
				bytes.subarray(at, at + length),
				Buffer.from([0]),
			]);
			alone.writeInt32LE(alone.length);
			return [name, BSON.deserialize(alone, { promoteValues: false, bsonRegExp: true }).v] as const;
		},
	);
	return isArray ? entries.map(([, value]) => value) : new Map(entries);
}

corpusTest.each([
	['documents', { publishFullDocumentOnly: true }, { operation: 'replace', collection: 'corpus' }],
	['events', {}, { operation: 'applyChanges' }],
])(
	`the BSON corpus survives server -> Trigger -> Write -> server as %s${reason}`,
	async (_, trigger, write) => {
		const cases = corpusCases(corpusFolder!);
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
