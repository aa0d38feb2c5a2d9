import { readdirSync } from 'node:fs';

import { CollectionStore } from '../../../core/checkpoint/collectionStore';
import { DirectoryStore } from '../../../core/checkpoint/directoryStore';
import { StaticDataStore } from '../../../nodes/MongoDbChangeStreamTrigger/staticDataStore';
import { temporaryFolder } from '../../../scripts/harness/temporaryFolder';
import { useMongo, waitFor } from '../../support/mongo';

const mongo = useMongo();
let folder;
beforeEach(async () => {
	folder = (await temporaryFolder('stores')).path;
	process.env.N8N_USER_FOLDER = folder;
});

const staticData = (key) => {
	const data = {};
	return new StaticDataStore(
		{ getWorkflowStaticData: () => data, getNode: () => ({ id: key }) },
		key,
	);
};
const collection = (key, leaseMs?) => new CollectionStore(async () => mongo.db, key, leaseMs);

describe.each([
	['staticData', staticData],
	['directory', (key) => new DirectoryStore(folder, key)],
	['collection', collection],
])('the %s store', (_name, open) => {
	async function visit(key, ...texts) {
		const store = open(key);
		const found = await store.load();
		for (const text of texts) await store.save(text);
		await store.close();
		return found;
	}

	test('is empty at first, and then holds the last text', async () => {
		expect(await visit('a', 'long '.repeat(50_000), 'short')).toBeUndefined();
		expect(await visit('a')).toBe('short');
		expect(await visit('a')).toBe('short');
	});

	test.each(['$text', '', '{"$gt": ""}', 'ünï 😀\n'])('keeps %j as text', async (text) => {
		await visit('a', text);
		expect(await visit('a')).toBe(text);
	});

	test('keeps keys apart, whatever they hold', async () => {
		const keys = ['a/b', 'a%2f;b', '../a', '$a', 'a.b'];
		for (const key of keys) await visit(key, key);
		for (const key of keys) expect(await visit(key)).toBe(key);
	});
});

test('a reader of the folder sees a whole text at every moment', async () => {
	const store = new DirectoryStore(folder, '../a');
	const texts = ['a', 'b'].map((letter) => letter.repeat(2_000_000));
	await store.save(texts[0]);
	let isWriting = true;
	const writing = (async () => {
		for (let round = 0; round < 10; round++) await store.save(texts[round % 2]);
		isWriting = false;
	})();
	while (isWriting) expect(texts.includes(await store.load())).toBe(true);
	await writing;
	expect(readdirSync(folder)).toHaveLength(1);
});

test('a lease is renewed while its holder lives', async () => {
	const holder = collection('a', 900);
	await holder.load();
	const leaseUntil = async () =>
		(await mongo.db.collection('_mongodb_streams_checkpoints').findOne()).leaseUntil;
	const first = await leaseUntil();
	await waitFor('two terms', async () => (await leaseUntil()) - first > 900);
	await expect(collection('a').load()).rejects.toMatchObject({ code: 'LEASE_HELD' });
	await holder.close();
});

test('a holder that was cut off loses its lease, and cannot save afterwards', async () => {
	let isCutOff = false;
	const old = new CollectionStore(
		async () => (isCutOff ? Promise.reject(new Error('cut')) : mongo.db),
		'a',
		300,
	);
	await old.load();
	await old.save('old');
	isCutOff = true;
	const next = collection('a');
	expect(await waitFor('the lease', () => next.load().catch(() => undefined))).toBe('old');
	isCutOff = false;
	await expect(old.save('stale')).rejects.toMatchObject({ code: 'LEASE_HELD' });
	await old.close();
	await next.save('new');
	expect(await next.load()).toBe('new');
	await next.close();
});
