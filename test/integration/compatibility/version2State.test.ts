import { existsSync } from 'node:fs';

import { BSON, Decimal128, Long } from 'mongodb';

import { write } from '../../fixtures/scenario';
import * as scenario from '../../fixtures/version2Scenario';
import { closeAllClients } from '../../support/clients';
import { fixturePath, recordedVersions, storedJson } from '../../support/fixtures';
import { useMongo } from '../../support/mongo';

const mongo = useMongo();
const db = mongo.client.db(scenario.DATABASE);
const place = { uri: mongo.uri, home: '', staticData: {} };
const stored = (name: string) =>
	db
		.collection(name)
		.find({}, { promoteLongs: false, sort: { _id: 1 } })
		.toArray();

afterAll(closeAllClients);

describe.each(
	recordedVersions().filter((version) => existsSync(fixturePath(`${version}/version-2.json`))),
)('what %s stored', (version) => {
	const { collections, execution } = storedJson(`${version}/version-2.json`);

	beforeEach(async () => {
		await db.dropDatabase();
		await scenario.createSeats(db);
		for (const [name, documents] of Object.entries<object[]>(collections)) {
			const exact = documents.map((document) =>
				BSON.EJSON.deserialize(document, { relaxed: false }),
			);
			if (exact.length > 0) await db.collection(name).insertMany(exact);
		}
	});

	test('a parked document lands once its value is free, and a late execution is kept out', async () => {
		await scenario.mirror(place, 1);
		expect(await scenario.mirrorLate(place)).toEqual(['skipped', 'skipped']);
		expect(await stored('seats')).toEqual([{ _id: 2, seat: 'A', n: Long.fromInt(7) }]);
	});

	test('a rollup of documents takes stored shares away', async () => {
		await scenario.rollUpDocuments(place, 1);
		const groups = await db.collection('shops').find().sort({ _id: 1 }).toArray();
		expect(groups).toMatchObject([
			{ _id: 'a', count: 2, sum_v: 50, min_v: 20, max_v: 30, median_v: 25 },
			{ _id: 'b', count: 1, sum_v: 5 },
		]);
	});

	test('a counter skips a repeat, stops before a rewind, and otherwise goes on', async () => {
		const statuses = [
			await scenario.countVisit(place, 0),
			await scenario.countVisit(place, 1, { repeatsBefore: Date.now() }),
			await scenario.countVisit(place, 1),
		];
		expect(statuses).toEqual([['skipped'], ['notTried'], ['updated']]);
		expect(await stored('customers')).toEqual([{ _id: 1, visits: 2 }]);
	});

	test("a stored execution's items get their types back", async () => {
		const { items, origin } = execution;
		await write(
			place,
			'retry',
			items,
			{ version: 2, database: scenario.DATABASE, collection: 'copy' },
			{ origin },
		);
		expect((await stored('copy'))[0]).toEqual({
			_id: 1,
			total: new Decimal128('0.10'),
			at: new Date('2025-03-01'),
		});
	});
});
