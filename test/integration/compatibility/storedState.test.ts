import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';

import {
	CHECKPOINT_FORMAT_VERSION,
	parseCheckpoint,
} from '../../../core/stream/checkpoint/streamCheckpoint';
import { DEAD_LETTER_FORMAT_VERSION } from '../../../core/stream/deliver/deadLetters';
import { COMMIT_FORMAT } from '../../../core/write/commit/commitRecord';
import { ROLLUP_FORMAT } from '../../../core/write/rollup/groupState';
import { startTrigger } from '../../../nodes/MongoDbChangeStreamTrigger/startTrigger';
import { temporaryFolder, type TemporaryFolder } from '../../../scripts/harness/temporaryFolder';
import * as scenario from '../../fixtures/scenario';
import { recordedVersions, storedDocuments, storedJson } from '../../support/fixtures';
import { useMongo, waitFor } from '../../support/mongo';
import { FAILED, useStreams } from '../../support/streamHost';

const { DATABASE, STORES, TRIGGER, TRIGGER_OPTIONS, insertOrders } = scenario;

const stream = useStreams();
const mongo = useMongo();
const db = mongo.client.db(DATABASE);
const environment = { ...process.env };
let home: TemporaryFolder;

beforeEach(async () => {
	home = await temporaryFolder('fixtures');
	await db.dropDatabase();
});
afterEach(() => home.remove());
afterAll(() => void (process.env = environment));

describe.each(recordedVersions())('what %s stored', (version) => {
	const documents = (name: string) => storedDocuments(`${version}/${name}.json`);

	async function restore(): Promise<scenario.Place> {
		for (const [path, text] of Object.entries<string>(storedJson(`${version}/files.json`))) {
			mkdirSync(dirname(join(home.path, path)), { recursive: true });
			writeFileSync(join(home.path, path), text);
		}
		for (const name of ['checkpoints', 'commits']) {
			await db.collection(`_mongodb_streams_${name}`).insertMany(documents(name));
		}
		const staticData = storedJson(`${version}/static-data.json`);
		return { uri: mongo.uri, home: home.path, staticData };
	}

	// The server that they were taken from is gone, and the refusal shows what was read.
	async function expectFound(place: scenario.Place, store: scenario.Store, content: string) {
		// In a file, the last of the appended texts counts.
		const text = content.split('\x1e').at(-1);
		const { source, position } = JSON.parse(text);
		const seconds = position.t ?? parseInt(position.data.slice(2, 10), 16);
		const time = new Date(seconds * 1000).toISOString().replace('.000', '');
		const { formatVersion, checksum, streamFrom, ...fields } = JSON.parse(text);
		expect(parseCheckpoint(text)).toMatchObject(fields);
		await expect(startTrigger(scenario.triggerContext(place, store))).rejects.toThrow(
			`taken from another server (${source.hosts[0]}), where it stands at ${time}`,
		);
	}

	test('the trigger finds its checkpoint in the static data, and in the journal', async () => {
		const staticData = storedJson(`${version}/static-data.json`);
		const withoutJournal = { uri: mongo.uri, home: home.path, staticData };
		await expectFound(
			withoutJournal,
			'staticData',
			staticData['mongoDbStreams:trigger-staticData'],
		);
		const files = storedJson(`${version}/files.json`);
		const journal = files['.n8n/mongodb-streams/workflow-trigger-staticData.json'];
		await expectFound({ ...(await restore()), staticData: {} }, 'staticData', journal);
	});

	test('the trigger finds its checkpoint in a folder, and in a collection', async () => {
		const place = await restore();
		const file = storedJson(`${version}/files.json`)['checkpoints/workflow-trigger-directory.json'];
		await expectFound(place, 'directory', file);
		await expectFound(place, 'collection', documents('checkpoints')[0].text);
	});

	test('a copy goes on with the batch that was in flight, and with the schema that it had', async () => {
		const { checkpoint, batchInFlight } = storedJson(`${version}/copy.json`);
		const { formatVersion, checksum, ...recorded } = JSON.parse(checkpoint);
		await insertOrders(db, [1, 2, 3, 4, 5]);
		await db.collection('orders').updateMany({}, { $set: { addedSince: true } });
		const host = await stream({ uri: mongo.uri, db }, { ...TRIGGER, ...TRIGGER_OPTIONS }).start();
		await host.stop();
		const { source, position } = host.checkpoint;

		// The same checkpoint in its own format, as if it had been taken from this server.
		const here = {
			...recorded,
			source,
			[formatVersion === 1 ? 'streamFrom' : 'position']: position,
		};
		here.pending = here.pending.map(({ readIn, ...range }) => ({
			...range,
			readIn: readIn && { ...readIn, position },
		}));
		host.stored = JSON.stringify({ formatVersion, checksum: crc32(JSON.stringify(here)), ...here });
		const items = await (await host.start()).received(3);
		const fields = { at: '2025-03-01T00:00:00.000Z', total: '0.10' };
		expect(items).toEqual([3, 4, 5].map((_id) => ({ _id, ...fields })));
		expect(host.batches[0].origin.batch).toEqual({
			...batchInFlight,
			revision: expect.any(Number),
			isRedelivery: true,
		});
	});

	test.each(STORES)('MongoDB Write skips what the store %s has on record', async (store) => {
		const place = await restore();
		const statuses = [];
		for (const identity of ['march.csv', 0, 'april.csv', 3]) {
			statuses.push([...new Set(await scenario.insertBatch(place, store, identity))]);
		}
		expect(statuses).toEqual([['skipped'], ['skipped'], ['inserted'], ['inserted']]);
		expect(await db.collection('archive').countDocuments()).toBe(6);
	});

	test('a rollup goes on from the stored state', async () => {
		const place = await restore();
		await db.collection('continued').insertMany(documents('rollup'));
		await scenario.rollUp(place, 'continued', 1);
		await scenario.rollUp(place, 'fresh', 0);
		await scenario.rollUp(place, 'fresh', 1);
		const groups = (name: string) =>
			db
				.collection(name)
				.find({}, { projection: { _rollup: 0 }, sort: { id: 1 } })
				.toArray();

		const continued = await groups('continued');
		expect(continued).toEqual(await groups('fresh'));
		expect(continued).toMatchObject([
			{ id: 'a_b', count: 4, sum_v: 10, median_v: 2.5, first_v: 1, fullText_v: '1 2 3 4' },
			{ id: 'large', count: 2200, avg_v: 1100.5, _estimated: expect.arrayContaining(['median_v']) },
		]);
	});
});

test('each format that is written today has been recorded', async () => {
	const recorded = (read: (version: string) => unknown) => recordedVersions().map(read).map(Number);
	const first = (version: string, name: string) => storedDocuments(`${version}/${name}.json`)[0];
	expect(recorded((v) => JSON.parse(first(v, 'checkpoints').text).formatVersion)).toContain(
		CHECKPOINT_FORMAT_VERSION,
	);
	expect(recorded((v) => first(v, 'commits').version)).toContain(COMMIT_FORMAT);
	expect(recorded((v) => first(v, 'rollup')._rollup.version)).toContain(ROLLUP_FORMAT);
});

test("a new dead letter has the form of its format's fixture, on which replays rely", async () => {
	const fixture = recordedVersions()
		.map((version) => storedDocuments(`${version}/dead-letters.json`)[0])
		.find(({ formatVersion }) => Number(formatVersion) === DEAD_LETTER_FORMAT_VERSION);
	const options = { outputExtendedJson: true, onFailure: 'deadLetter', maxAttempts: 1 };
	const host = stream({ uri: mongo.uri, db }, { ...TRIGGER, ...options });
	host.handle = () => FAILED;
	await host.start();
	await insertOrders(db, [6]);
	const letter = await waitFor('the letter', () =>
		db.collection('_mongodb_streams_dead_letters').findOne(),
	);
	expect(Object.keys(letter)).toEqual(expect.arrayContaining(Object.keys(fixture)));
	expect(letter).toMatchObject({ item: fixture.item, reason: fixture.reason, attempts: 1 });
	expect(JSON.parse(letter.event)).toMatchObject({
		...JSON.parse(fixture.event),
		_id: expect.anything(),
	});
});
