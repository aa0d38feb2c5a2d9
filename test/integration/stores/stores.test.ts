import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';

import { CollectionStore } from '../../../core/stores/collectionStore';
import { DirectoryStore } from '../../../core/stores/directoryStore';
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

describe('the file of a directory store', () => {
	const CONTENT = '{"n":1}\x1e{"n":2}\n\x1e{"n":"é"}\n';
	const reopened = () => new DirectoryStore(folder, 'a').load();

	test('has the later texts after the first', async () => {
		const store = new DirectoryStore(folder, 'a');
		for (const n of [1, 2, 'é']) await store.save(JSON.stringify({ n }));
		expect(readFileSync(store.path, 'utf8')).toBe(CONTENT);
		expect(await reopened()).toBe('{"n":"é"}');
	});

	test('gives the last whole text wherever a save was cut short, and takes the next', async () => {
		const bytes = Buffer.from(CONTENT);
		for (let length = 7; length < bytes.length; length++) {
			const store = new DirectoryStore(folder, 'a');
			// A power cut can leave zeros where the data did not arrive.
			for (const rest of [0, bytes.length - length]) {
				writeFileSync(store.path, Buffer.concat([bytes.subarray(0, length), Buffer.alloc(rest)]));
				expect(await store.load()).toBe(length < 16 ? '{"n":1}' : '{"n":2}');
			}
			await store.save('next');
			expect(await reopened()).toBe('next');
		}
	});

	test('stays small', async () => {
		const store = new DirectoryStore(folder, 'a');
		for (let n = 0; n < 100; n++) {
			await store.save(`${n}`.padEnd(10_000));
			expect(await reopened()).toBe(`${n}`.padEnd(10_000));
			expect(statSync(store.path).size).toBeLessThan(300_000);
		}
	});

	test('comes back after it was deleted', async () => {
		const store = new DirectoryStore(folder, 'a');
		await store.save('1');
		rmSync(folder, { recursive: true });
		await store.save('2');
		expect(readFileSync(store.path, 'utf8')).toBe('2');
	});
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
