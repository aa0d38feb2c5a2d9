import { ObjectId } from 'mongodb';
import { OWN_COLLECTION_PREFIX } from '../../../core/stores/store';
import { Staging } from '../../../core/write/bulk/staging';
import { startMongo, waitFor } from '../../support/mongo';
import { range, useWriter, withQuery } from './writer';

const { mongo, target, write, stored, watchCommands } = useWriter();
const complete = { outputMode: 'complete' };
const OLD = [{ _id: 'old', sku: 'a' }];
const names = async () =>
	(await mongo.db.listCollections().toArray()).map(({ name }) => name).sort();

async function expectOldContent() {
	expect(await stored()).toEqual(OLD);
	expect(await names()).toEqual(['target']);
}

const createIndexes = () =>
	target().createIndexes([
		{ key: { sku: 1 }, unique: true, sparse: true },
		{ key: { note: 'text' }, collation: { locale: 'simple' } },
	]);

beforeEach(async () => {
	await mongo.db.createCollection('target', {
		validator: { bad: { $exists: false } },
		collation: { locale: 'en', strength: 2 },
	});
	await target().insertMany(OLD);
});

test.each(['insert', 'replace', 'update'])(
	'%s swaps the content and keeps indexes and options',
	async (operation) => {
		await createIndexes();
		const before = [await target().indexes(), await target().options()];
		const { statuses } = await write([{ _id: 1, sku: 'a' }, { _id: 2 }], {
			...complete,
			operation,
			writeConcernW: 'majority',
		});
		expect(statuses).toEqual(['inserted', 'inserted']);
		expect(await stored()).toEqual([{ _id: 1, sku: 'a' }, { _id: 2 }]);
		expect([await target().indexes(), await target().options()]).toEqual(before);
		expect(await names()).toEqual(['target']);
	},
);

test('readers see the old content or the new', async () => {
	const counts = new Set<number>();
	const writing = write(
		range(2000).map((_id) => ({ _id })),
		{ ...complete, maxBatchSize: 50 },
	);
	while (!counts.has(2000)) counts.add(await target().estimatedDocumentCount());
	await writing;
	expect([...counts]).toEqual([1, 2000]);
});

test('fills each of several collections, new ones too', async () => {
	await write(
		[
			{ _id: 1, to: 'target' },
			{ _id: 2, to: 'fresh' },
		],
		({ to }) => ({ ...complete, collection: to }),
	);
	expect([await stored(), await stored('fresh')]).toMatchObject([[{ _id: 1 }], [{ _id: 2 }]]);
});

test.each([
	['the validator', { _id: 2, bad: 1 }],
	['a unique index', { _id: 2, sku: 'B' }],
	['conversion', { _id: { $oid: 'x' } }],
])(
	'an item that fails %s leaves the old content, and none is reported as written',
	async (_, item) => {
		await createIndexes();
		const { statuses, fault } = await write([{ _id: 1, sku: 'b' }, item, { _id: 3 }], {
			...complete,
			ordered: false,
		});
		expect(statuses).toEqual(['notTried', 'failed', 'notTried']);
		expect(fault(0).error.message).toContain('keeps its old content');
		await expectOldContent();
	},
);

test('a lost connection leaves the old content, and a second attempt writes everything', async () => {
	const items = range(4).map((_id) => ({ _id }));
	const parameters = { ...complete, maxBatchSize: 2 };
	const lost = await mongo.failCommand(
		{ failCommands: ['update'], closeConnection: true },
		{ skip: 1 },
	);
	const first = await write(items, parameters, { uri: withQuery(mongo.uri, 'retryWrites=false') });
	await lost.off();
	expect(first.statuses).toEqual(['notTried', 'notTried', 'failed', 'failed']);
	await expectOldContent();
	await write(items, parameters, { earlierOutcomes: first.outcomes });
	expect(await stored()).toEqual(items);
});

test('cancelling during the last batch leaves the old content', async () => {
	const controller = new AbortController();
	const { client } = await watchCommands();
	client.on('commandStarted', ({ commandName }) => commandName === 'update' && controller.abort());
	expect((await write([{ _id: 1 }], complete, { signal: controller.signal })).statuses).toEqual([
		'notTried',
	]);
	await expectOldContent();
});

test.each([
	[{}, { runIndex: () => 1 }, 'already run in this execution'],
	[{ writeConcernW: 0 }, {}, 'write concern of 0'],
	[{ upsertDocument: false }, {}, 'would leave nothing'],
	[{ operation: 'delete' }, {}, 'is for the operations'],
])('refuses %j %j', async (parameters, extras, message) => {
	const { fault } = await write([{ _id: 'old' }], { ...complete, ...parameters }, extras);
	expect(fault(0).error.message).toContain(message);
	await expectOldContent();
});

test("removes what crashed runs left, and spares another collection's live run", async () => {
	const live = new Staging(mongo.db, 'other', {});
	await Promise.all([live.create(), new Staging(mongo.db, 'target', {}).create()]);
	await mongo.db.createCollection(
		`${OWN_COLLECTION_PREFIX}staging_abc_${ObjectId.createFromTime(1e9)}`,
	);
	await write([{ _id: 1 }], complete);
	expect(await names()).toEqual([live.name, 'target']);
});

test('a run that a later one overtook does not swap in a part of its result', async () => {
	const block = { failCommands: ['insert'], blockConnection: true, blockTimeMS: 1500 };
	await mongo.failCommand(block);
	const { named } = await watchCommands();
	const slow = write([{ _id: 1 }, { _id: 2 }], {
		...complete,
		operation: 'insert',
		maxBatchSize: 1,
	});
	await waitFor('the first insert', () => named('insert').length > 0);
	await write([{ _id: 'newer' }], complete);
	expect((await slow).fault(0).error.message).toContain('A later run has replaced');
	expect(await stored()).toEqual([{ _id: 'newer' }]);
	expect(await names()).toEqual(['target']);
});

test('the swap for sharded clusters keeps the indexes too', async () => {
	await createIndexes();
	const indexes = await target().indexes();
	const staging = new Staging(mongo.db, 'target', {});
	await staging.create();
	await mongo.db.collection(staging.name).insertOne({ sku: 'new' });
	await staging.swapIn(true);
	await staging.cleanUp(true);
	expect(await stored()).toMatchObject([{ sku: 'new' }]);
	expect(await target().indexes()).toEqual(indexes);
	expect(await names()).toEqual(['target']);
});

test('readWrite on one database is enough for it, and the right to insert for an insert', async () => {
	const own = await startMongo({ members: 'standalone', auth: true });
	try {
		const shop = own.client.db('shop');
		const privileges = [{ resource: { db: 'shop', collection: 'target' }, actions: ['insert'] }];
		await shop.command({ createRole: 'adder', privileges, roles: [] });
		await shop.command({ createUser: 'full', pwd: 'secret-1', roles: ['readWrite'] });
		await shop.command({ createUser: 'adder', pwd: 'secret-1', roles: ['adder'] });
		const as = (user: string) => ({
			uri: own.uriFor({ user, password: 'secret-1', database: 'shop' }),
		});
		const database = 'shop';
		expect((await write([{ _id: 1 }], { database, ...complete }, as('full'))).statuses).toEqual([
			'inserted',
		]);
		expect(
			(await write([{ _id: 2 }], { database, operation: 'insert' }, as('adder'))).statuses,
		).toEqual(['inserted']);
		const refused = await write([{ _id: 1 }], { database }, as('adder'));
		expect(refused.fault(0)).toMatchObject({ status: 'failed', error: { code: 'NOT_AUTHORIZED' } });
	} finally {
		await own.stop();
	}
});
