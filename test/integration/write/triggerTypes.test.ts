import { Binary, BSON, BSONSymbol, Code, Decimal128, Double, Long, ObjectId, UUID } from 'mongodb';
import { documentParameterItem } from '../../../core/write/model/documentParameter';
import {
	corpusCases,
	corpusReason,
	corpusTest,
	exactValue,
	rawDocuments,
} from '../../support/corpus';
import { useStreams } from '../../support/streamHost';
import { hostFor } from '../commit/deliveries';
import { useRoller } from '../rollup/roller';

const watch = useStreams();
const { mongo, write, roll, groups, storedTypes, target, watchCommands } = useRoller();

const id = new ObjectId();
const at = new Date('2025-03-01T14:30:00Z');
const decimal = (text: string) => Decimal128.fromString(text);
const rows = () => mongo.db.collection<any>('rows');
const DOCUMENTS = { publishFullDocumentOnly: true };
const inOrder = (isByOrder = false) => ({
	pairing: () => ({ sourceOf: (n: number) => n, isByOrder }),
});
const remove = (_id: number) => ({ operationType: 'delete', documentKey: { _id } });
const asStored = (...documents: object[]) => BSON.EJSON.serialize(documents, { relaxed: false });

/** One batch, as it is after a trip through a host's storage. `liveOrigin` has not made that trip. */
async function delivered(documents: object[], given = {}, change?: () => Promise<number>) {
	const { t, i } = (await mongo.db.command({ ping: 1 })).operationTime;
	const start = { startupMode: 'timestamp', startAtOperationTime: `Timestamp(${t}, ${i + 1})` };
	await rows().insertMany(documents);
	const count = documents.length + ((await change?.()) ?? 0);
	// Once this is on a majority, the stream sees all of those changes at once.
	await mongo.db.collection('last').insertOne({}, { writeConcern: { w: 'majority' } });
	const host = await watch(mongo, { version: 2, maxBatchSize: 1000, ...start, ...given }).start();
	const items = await host.received(count);
	expect(host.batches).toHaveLength(1);
	const liveOrigin = host.batches[0].origin;
	return { items, origin: JSON.parse(JSON.stringify(liveOrigin)), liveOrigin };
}

async function expectCopy() {
	expect(await rawDocuments(mongo.db, 'target')).toEqual(await rawDocuments(mongo.db, 'rows'));
}

const MIXED = [
	{ _id: id, n: new Double(5), ref: id, list: [new Double(5), 5, Long.fromInt(5)] },
	{ _id: id.toHexString(), n: Long.fromInt(5), ref: id.toHexString(), a: { n: 5 } },
	{ _id: 3, n: 5, a: { n: new Double(5) }, at, b: { at: at.toISOString() } },
	{ _id: 4, zero: new Double(-0), nan: NaN, big: Long.MAX_VALUE, price: decimal('1.500') },
	{ _id: 5, key: new UUID(), data: new Binary(Buffer.from('hi'), 0x80), s: new BSONSymbol('s') },
	new Map<string, unknown>([
		['_id', 6],
		[
			'z',
			new Map<string, unknown>([
				['b', at],
				['2024', new Double(1)],
			]),
		],
		['7', { fake: { $oid: 'just text' }, code: new Code('f', { n: new Double(2) }) }],
	]),
];

/** Replace refuses an `_id` that the target has in another type. */
const WITHOUT_TWINS = MIXED.with(1, { ...MIXED[1], _id: new ObjectId().toHexString() } as any);

describe('a value that is still as the trigger gave it', () => {
	test.each([
		['events', {}, 'applyChanges'],
		['documents', DOCUMENTS, 'replace'],
		['documents', DOCUMENTS, 'insert'],
	])('is stored as it was read, document by document: %s, %j, %s', async (_, given, operation) => {
		const { items, origin } = await delivered(
			operation === 'replace' ? WITHOUT_TWINS : MIXED,
			given,
		);
		const before = JSON.stringify(items);
		expect(items[0].fullDocument ?? items[0]).toEqual({
			_id: `${id}`,
			n: 5,
			ref: `${id}`,
			list: [5, 5, 5],
		});
		const { warnings } = await write(items, { version: 2, operation }, { origin, ...inOrder() });
		await expectCopy();
		expect(warnings).toEqual([]);
		expect(JSON.stringify(items)).toBe(before);
	});

	test('keeps its type in the keys and updated fields of events', async () => {
		const given = { lookupFullDocument: 'default' };
		const { items, origin } = await delivered(
			[{ _id: id, l: [{}, 1] }, { _id: at }],
			given,
			async () => {
				const $set = { 'l.0.at': at, 'l.1': new Double(2), total: decimal('9.90') };
				await rows().updateOne({ _id: id }, { $set });
				await rows().deleteOne({ _id: at });
				return 2;
			},
		);
		await write(items, { version: 2, operation: 'applyChanges' }, { origin, ...inOrder() });
		await expectCopy();
	});

	test('keeps it when the document, or one of its fields, is lifted out of the event', async () => {
		const { items, origin } = await delivered(WITHOUT_TWINS);
		const extras = { origin, ...inOrder() };
		await write(
			items.map((event) => event.fullDocument),
			{ version: 2 },
			extras,
		);
		await expectCopy();
		const lifted = items.slice(0, 3).map(({ fullDocument: { n } }, _id) => ({ _id, n }));
		await write(lifted, { version: 2, collection: 'lifted' }, extras);
		const types = mongo.db.collection('lifted').aggregate([{ $project: { n: { $type: '$n' } } }]);
		expect((await types.toArray()).map(({ n }) => n)).toEqual(['double', 'long', 'int']);
	});

	test('names its document for Update and Delete, also from a typed document', async () => {
		const { items, origin } = await delivered([{ _id: id, at }], DOCUMENTS);
		const given = { version: 2, collection: 'rows' };
		const typed = documentParameterItem(`{"_id": "${items[0]._id}", "done": true}`);
		await write([typed], { ...given, operation: 'update' }, { origin });
		expect(await rows().find().toArray()).toEqual([{ _id: id, at, done: true }]);
		await write(items, { ...given, operation: 'delete' }, { origin });
		expect(await rows().countDocuments()).toBe(0);
	});

	test('keeps it as a dimension of a rollup', async () => {
		const { items, origin } = await delivered([{ k: id, v: decimal('1.500') }], DOCUMENTS);
		await roll(items, { version: 2, rollupOf: 'items' }, { origin });
		expect(await groups()).toMatchObject([{ k: id, count: 1 }]);
	});

	test('has the type that a schema gave it', async () => {
		const schema =
			'_id OBJECTID, ref STRING, n BIGINT, day DATE, l ARRAY<DOUBLE>, m MAP<STRING, TIMESTAMP>, s STRING';
		const document = { _id: id, ref: id, n: 5, day: at, l: [1], m: { a: at }, s: [id] };
		const { items, origin } = await delivered([document], {
			...DOCUMENTS,
			schemaMode: 'explicit',
			schema,
		});
		await write(items, { version: 2 }, { origin, ...inOrder() });
		const changes = {
			ref: `${id}`,
			n: Long.fromInt(5),
			day: new Date('2025-03-01'),
			l: [new Double(1)],
		};
		expect(await storedTypes()).toEqual(asStored({ ...document, ...changes, s: `["${id}"]` }));
	});

	test('keeps it in an event under an inferred schema', async () => {
		const document = { at, n: new Double(5), a: { n: 5 } };
		await rows().insertOne({ ...document });
		const { items, origin } = await delivered([{ _id: id, ...document }], { schemaMode: 'infer' });
		await write(items, { version: 2, operation: 'applyChanges' }, { origin, ...inOrder() });
		expect(await storedTypes()).toEqual(asStored({ _id: id, ...document }));
	});

	test.each([
		['no pairing', {}],
		['a pairing by order', inOrder(true)],
	])('is found by its _id after sorting, with %s', async (_, extras) => {
		const documents = [5, new Double(5), Long.fromInt(5)].map((n) => ({ n }));
		const { items, origin } = await delivered(documents, DOCUMENTS);
		await write(items.toReversed(), { version: 2 }, { origin, ...extras });
		await expectCopy();
	});

	corpusTest.each([
		['events', {}, 'applyChanges'],
		['documents', DOCUMENTS, 'replace'],
	])(
		`is the same byte for byte throughout the BSON corpus, as %s${corpusReason}`,
		async (_, given, operation) => {
			const documents = corpusCases().map(({ bytes }, _id) => ({ _id, value: exactValue(bytes) }));
			const { items, origin } = await delivered(documents, given);
			await write(items, { version: 2, operation }, { origin, ...inOrder() });
			expect(documents.length).toBeGreaterThan(600);
			await expectCopy();
		},
	);
});

describe("a mirror in the trigger's own process", () => {
	const APPLY = { version: 2, operation: 'applyChanges' };
	const mirror = (items: unknown[], origin, parameters = {}) =>
		write(items, { ...APPLY, ...parameters }, { origin, host: hostFor(), ...inOrder() });

	test.each([false, true])(
		"inserts the source's bytes, with Extended JSON %s",
		async (outputExtendedJson) => {
			const { items, liveOrigin } = await delivered(
				[0, 2, 4, 5].map((n) => MIXED[n]),
				{ outputExtendedJson },
			);
			const { named } = await watchCommands();
			const { statuses } = await mirror(items, liveOrigin);
			expect(statuses).toEqual(items.map(() => 'inserted'));
			await expectCopy();
			// The last document has names with a dollar sign, so it is converted.
			expect(named('insert').map(({ documents }) => documents.length)).toEqual([3]);
		},
	);

	test('writes what a node in between has changed', async () => {
		const documents = [1, 2, 3].map((_id) => ({ _id, at, n: new Double(1) }));
		const { items, liveOrigin } = await delivered(documents);
		items[0].fullDocument.n = 'one';
		items[1].documentKey._id = items[1].fullDocument._id = 4;
		await mirror(items, liveOrigin);
		expect(await storedTypes()).toEqual(
			asStored({ ...documents[0], n: 'one' }, documents[2], { ...documents[1], _id: 4 }),
		);
	});

	test('replaces a document that the target has, and parks one whose value is taken', async () => {
		await target().createIndex({ seat: 1 }, { unique: true });
		await target().insertMany([
			{ _id: 1, seat: 0 },
			{ _id: 9, seat: 2 },
		]);
		const documents = [1, 2].map((n) => ({ _id: n, seat: n, n: new Double(n), at }));
		const { items, liveOrigin } = await delivered(documents);
		const { statuses } = await mirror([...items, remove(9)], liveOrigin);
		expect(statuses).toEqual(['updated', 'inserted', 'deleted']);
		await expectCopy();
	});

	test.each([
		['a declared type', { fieldTypes: [{ path: 'ref', type: 'string' }] }],
		["'Match Types' off", { matchTypes: false }],
		['version 1', { version: 1 }],
	])('still stores text under %s', async (_, parameters) => {
		const { items, liveOrigin } = await delivered([{ _id: 1, ref: id }]);
		await mirror(items, liveOrigin, parameters);
		expect(await storedTypes()).toEqual(asStored({ _id: 1, ref: `${id}` }));
	});

	corpusTest(`is the same byte for byte throughout the BSON corpus${corpusReason}`, async () => {
		const documents = corpusCases().map(({ bytes }, _id) => ({ _id, value: exactValue(bytes) }));
		const { items, liveOrigin } = await delivered(documents);
		await mirror(items, liveOrigin);
		await expectCopy();
	});
});

describe('no type is restored', () => {
	test('for a value that was changed or renamed, though another document has it', async () => {
		const documents = [
			{ _id: 1, n: 3, ref: id },
			{ _id: 2, n: new Double(5) },
		];
		const { origin } = await delivered(documents, DOCUMENTS);
		const item = { _id: 1, n: 5, other: `${id}` };
		await write([item], { version: 2 }, { origin, ...inOrder() });
		expect(await storedTypes()).toEqual(asStored(item));
	});

	test('for an item of unknown source, where the documents disagree', async () => {
		const { origin } = await delivered(
			[
				{ n: new Double(5), at },
				{ n: 5, at },
			],
			DOCUMENTS,
		);
		await write([{ _id: 1, n: 5, at: at.toISOString() }], { version: 2 }, { origin });
		expect(await storedTypes()).toEqual(asStored({ _id: 1, n: 5, at }));
	});

	test.each([
		['in version 1', {}],
		['with the option off', { version: 2, matchTypes: false }],
		['against a declared type', { version: 2, fieldTypes: [{ path: '_id, at', type: 'string' }] }],
	])('%s', async (_, given) => {
		const { items, origin } = await delivered([{ _id: id, at }], DOCUMENTS);
		await write(items, given, { origin, ...inOrder() });
		expect(await storedTypes()).toEqual([{ _id: `${id}`, at: at.toISOString() }]);
	});

	test('for an item that holds itself, which fails as it does without the option', async () => {
		const { items, origin } = await delivered([{ _id: id }], DOCUMENTS);
		Object.assign(items[0], { a: items[0], b: items[0] });
		const { fault } = await write(items, { version: 2 }, { origin });
		expect(fault(0).error.message).toMatch(/deep|nest/);
	});
});

describe("the trigger's types come before the target's", () => {
	const target = () => mongo.db.collection<any>('target');

	test('text that it read as text stays text, and added text is converted', async () => {
		await target().insertOne({ _id: 0, ref: id, day: at, paid: true, added: at });
		const texts = { ref: id.toHexString(), day: 'March 1, 2025', paid: 'TRUE' };
		const { items, origin } = await delivered([{ _id: 1, ...texts }], DOCUMENTS);
		const item = { ...items[0], added: at.toISOString() };
		const { warnings } = await write([item], { version: 2 }, { origin });
		expect(await target().findOne({ _id: 1 })).toEqual({ _id: 1, ...texts, added: at });
		expect(warnings).toEqual([expect.stringMatching(/has for it: "added" \(Date\)\./)]);
	});

	test('an ID that it read as text makes no twin', async () => {
		await target().insertOne({ _id: id });
		const { items, origin } = await delivered([{ _id: id.toHexString() }], DOCUMENTS);
		const { fault } = await write(items, { version: 2 }, { origin });
		expect(fault(0).error.message).toMatch(/would add a twin/);
	});

	test("with no notes, version 2 does not advise 'Keep Exact Types'", async () => {
		const { items, origin } = await delivered([{ _id: 1 }], DOCUMENTS);
		const extras = { origin: { ...origin, typeNotes: undefined } };
		expect((await write(items, { version: 2 }, extras)).warnings).toEqual([]);
	});
});
