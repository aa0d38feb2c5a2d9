import { MongoClient, ObjectId } from 'mongodb';

import { listCollections } from '../../../core/mongo/browse';
import { readCollectionFacts, readIndexes } from '../../../core/mongo/collectionFacts';
import { primaryDb } from '../../../core/mongo/primaryDb';
import { useMongo, waitFor, withServer } from '../../support/mongo';
import { FAILED, insertIds, numbers, SUCCEEDED, useStreams } from '../../support/streamHost';

const watch = useStreams();
const mongo = useMongo();
const names = async (db) => (await db.listCollections().toArray()).map(({ name }) => name).sort();
const story = (host) =>
	host.items.map(({ operationType, ns, documentKey }) =>
		`${operationType} ${ns.coll} ${documentKey?._id ?? ''}`.trim(),
	);

test.each([1, 2])(
	'in version %i, a user who may read two collections watches them in order, and writes elsewhere',
	(version) =>
		withServer({ auth: true }, async ({ db }, server) => {
			const privileges = ['a', 'b'].map((collection) => ({
				resource: { db: 'shop', collection },
				actions: ['find', 'changeStream'],
			}));
			await db.command({ createRole: 'watcher', privileges, roles: [] });
			await db.command({
				createUser: 'app',
				pwd: 'secret',
				roles: ['watcher', { role: 'readWrite', db: 'state' }],
			});
			const uri = server.uriFor({ user: 'app', password: 'secret', database: 'shop' });
			await Promise.all([insertIds(db, [0], 'a'), insertIds(db, [0], 'b')]);
			const host = watch(
				{ uri, db },
				{
					version,
					collection: 'a, b',
					operationTypes: ['insert', 'rename'],
					startupMode: 'copyExisting',
					checkpointStore: 'collection',
					checkpointDatabase: 'state',
					onFailure: 'deadLetter',
					maxAttempts: 1,
					maxBatchSize: 700,
				},
			);
			await (await host.start()).received(2);
			await insertIds(db, [1], 'b');
			await host.received(3, 5000);
			await host.stop();

			// More than a page of one collection, inside a transaction that the other is part of.
			await server.client.withSession((session) =>
				session.withTransaction(async () => {
					const insert = (name, ids) =>
						db.collection(name).insertMany(
							ids.map((_id) => ({ _id })),
							{ session },
						);
					await insert('b', [2]);
					await insert('a', numbers(1500));
					await insert('b', [3]);
				}),
			);
			await insertIds(db, [1], 'hidden');
			host.given.startupMode = 'latest';
			await (await host.start()).received(1505);
			await db.renameCollection('a', 'b', { dropTarget: true });
			await insertIds(db, [9], 'a');
			await host.received(1507);
			expect(story(host)).toEqual([
				...['a 0', 'b 0', 'b 1', 'b 2', ...numbers(1500).map((n) => `a ${n}`), 'b 3'].map(
					(text) => `insert ${text}`,
				),
				'rename a',
				'insert a 9',
			]);
			expect(host.reports).toEqual([]);

			host.handle = () => FAILED;
			await insertIds(db, [10], 'a');
			await waitFor(
				'the dead letter',
				async () => (await names(server.client.db('state'))).length === 2,
			);
			await host.stop();
			expect(await names(db)).toEqual(['a', 'b', 'hidden']);
			await expect(host.start({ collection: 'a, hidden' })).rejects.toMatchObject({
				code: 'NOT_AUTHORIZED',
			});
		}),
);

test("choosing a 'Checkpoint Database' keeps the position", async () => {
	const host = await watch(mongo, { checkpointStore: 'collection' }).start();
	await host.stop();
	await insertIds(mongo.db, [1]);
	await (await host.start({ checkpointDatabase: mongo.freshDatabase().databaseName })).received(1);
	expect(host.ids).toEqual([1]);
});

const direct = async (member, ask) => {
	const client = new MongoClient(`mongodb://${member.address}/?directConnection=true`);
	return await ask(client.db('admin')).finally(() => client.close());
};

test('a copy does not ask a lagging secondary which collections and indexes there are', () =>
	withServer({ members: 3 }, async ({ uri, db }, server) => {
		const primary = await server.primary();
		const secondaries = server.members.filter((member) => member !== primary);
		const replicate = (mode) =>
			Promise.all(
				secondaries.map((member) =>
					direct(member, (admin) => admin.command({ configureFailPoint: 'rsSyncApplyStop', mode })),
				),
			);
		const client = await MongoClient.connect(
			`${uri}&readPreference=secondary&readPreferenceTags=&maxStalenessSeconds=120`,
		);
		await replicate('alwaysOn');
		try {
			const viaPrimary = primaryDb(client, db.databaseName);
			// Some may still get through, in a batch that the members have begun to apply.
			const name = await waitFor('a collection that the secondaries lack', async () => {
				const made = `rows${new ObjectId()}`;
				await db.createCollection(made, { writeConcern: { w: 1 } });
				for (const member of secondaries) {
					const has = (admin) =>
						admin.client.db(db.databaseName).listCollections({ name: made }).hasNext();
					if (await direct(member, has)) return undefined;
				}
				return made;
			});

			expect(await listCollections(client, db.databaseName)).toContainEqual({
				name,
				type: 'collection',
			});
			expect((await readCollectionFacts(viaPrimary, name)).exists).toBe(true);
			expect(await readIndexes(viaPrimary, name)).toMatchObject([{ name: '_id_' }]);
		} finally {
			await Promise.all([replicate('off'), client.close()]);
		}
	}));

test('version 2 reads from a secondary, through an election, and leaves one that stands still', () =>
	withServer({ members: 3 }, async ({ uri, db }, server) => {
		const memberWithCursor = (comment) =>
			waitFor('the cursor', async () => {
				const stages = [
					{ $currentOp: { idleCursors: true } },
					{ $match: { 'cursor.originatingCommand.comment': comment } },
				];
				for (const member of server.members) {
					if ((await direct(member, (admin) => admin.aggregate(stages).toArray())).length)
						return member;
				}
				return undefined;
			});
		await insertIds(
			db,
			numbers(3000).map((n) => n * 2),
		);
		const place = { uri: `${uri}&readPreference=secondary`, db };
		const old = await watch(place, { comment: 'old' }).start();
		expect(await memberWithCursor('old')).toBe(await server.primary());
		await old.stop();

		const host = watch(place, {
			version: 2,
			comment: 'new',
			startupMode: 'copyExisting',
			maxBatchSize: 500,
		});
		host.handle = async ({ origin }) => {
			if (origin.batch.isCopy)
				await insertIds(
					db,
					[1, 5001].map((n) => n + 2 * host.batches.length),
				);
			if (host.batches.length === 2) await server.stepDown();
			return SUCCEEDED;
		};
		await host.start();
		await waitFor('the end of the copy', () => host.checkpoint.copy.queue.length === 0);
		await host.settled();
		await host.stop();
		await host.start();
		await insertIds(db, [-1]);
		await waitFor('the insert', () => host.ids.includes(-1));
		const member = await memberWithCursor('new');
		expect(member).not.toBe(await server.primary());

		const replicate = (mode) =>
			direct(member, (admin) => admin.command({ configureFailPoint: 'rsSyncApplyStop', mode }));
		await replicate('alwaysOn');
		// The first may still get through, in a batch that the member has begun to apply.
		for (const _id of [-2, -3]) await insertIds(db, [_id]);
		await waitFor('the last insert', () => host.ids.includes(-3), { timeoutMs: 60_000 });
		await replicate('off');
		const stored = await db.collection('rows').find().sort({ _id: 1 }).toArray();
		expect(host.ids.sort((a, b) => a - b)).toEqual(stored.map(({ _id }) => _id));
		await host.stop();
	}));
