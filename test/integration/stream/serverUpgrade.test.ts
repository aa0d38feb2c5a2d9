import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { isFault } from '../../../core/write/model/outcome';
import { runWrite } from '../../../core/write/runWrite';
import { createSettingsResolver } from '../../../core/write/model/writeSettings';
import { startMongo, waitFor } from '../../support/mongo';
import { FAILED, numbers, SUCCEEDED, useStreams } from '../../support/streamHost';
import { hostFor } from '../commit/deliveries';

const watch = useStreams();
const newer = process.env.MONGOD_SPLIT_BINARY;
const INTERRUPTED = { status: 'interrupted', reason: 'So that it stays pending' } as const;

/** Logs each event exactly once, so that both a loss and a repeat show in the collection. */
async function log(uri, collection, { items, origin }) {
	const connection = resolveConnection({ connectionString: uri });
	const settings = createSettingsResolver(connection)({
		database: 'log',
		collection,
		operation: 'insert',
		checkpointStore: 'collection',
	});
	const { outcomes } = await runWrite({
		connection,
		itemCount: items.length,
		itemAt: (index) => ({ n: items[index].fullDocument.n }),
		settingsAt: () => settings,
		origin,
		host: hostFor({ writerId: collection }),
	});
	return outcomes.filter(isFault).map(({ error }) => error.message);
}

(newer ? test : test.skip)(
	'an upgrade to a new version of resume tokens loses and repeats nothing (needs MONGOD_SPLIT_BINARY)',
	async () => {
		const server = await startMongo();
		try {
			const db = server.client.db('shop');
			const ids = {
				whole: (n) => n,
				parts: (n) => `id${n}`,
				halved: (n) => ({ n }),
				cut: (n) => n,
			};
			const insert = (name, first, count, session?) =>
				db.collection(name).insertMany(
					numbers(count, first).map((n) => ({ _id: ids[name](n), n })),
					{ session },
				);
			const hosts = {
				whole: watch({ uri: server.uri, db }, { collection: 'whole' }),
				parts: watch({ uri: server.uri, db }, { collection: 'parts', maxPartitionCount: 3 }),
				halved: watch({ uri: server.uri, db }, { collection: 'halved', maxBatchSize: 8 }),
				cut: watch({ uri: server.uri, db }, { collection: 'cut', maxBatchSize: 8 }),
			};
			const faults: string[] = [];
			for (const [name, host] of Object.entries(hosts)) {
				await db.createCollection(name);
				// Written, and then not acknowledged: the replay must be recognised.
				host.handle = async (batch) => {
					faults.push(...(await log(server.uri, name, batch)));
					return INTERRUPTED;
				};
				await (await host.start()).stop();
				if (name === 'whole') await insert(name, 1, 12);
				else {
					await server.client.withSession((session) =>
						session.withTransaction(() => insert(name, 1, 12, session)),
					);
				}
				await host.start();
				const committed = () => server.client.db('log').collection(name).countDocuments();
				await waitFor('the write', async () => (await committed()) >= 8);
				await host.stop();
			}

			const [member] = server.members;
			await member.stop();
			member.binary = newer;
			await member.start();
			await server.primary();

			const changes = {
				halved: { onFailure: 'deadLetter', maxAttempts: 1 },
				cut: { maxBatchSize: 3 },
			};
			for (const [name, host] of Object.entries(hosts)) {
				const versionOf = ({ _id }) => _id._data.slice(18, 22);
				const before = versionOf(host.items[0]);
				host.batches.length = 0;
				const acknowledged: number[] = [];
				host.handle = async (batch) => {
					if (name === 'halved' && batch.items.length > 2) return FAILED;
					faults.push(...(await log(server.uri, name, batch)));
					acknowledged.push(...batch.items.map(({ fullDocument }) => fullDocument.n));
					return SUCCEEDED;
				};
				await insert(name, 13, 3);
				await host.start(changes[name]);
				await waitFor(`the last event of ${name}`, () =>
					[13, 14, 15].every((n) => acknowledged.includes(n)),
				);
				await host.settled();
				await host.stop();

				const logged = await server.client.db('log').collection(name).find().toArray();
				const sorted = (list) => list.toSorted((a, b) => a - b);
				expect([name, sorted(acknowledged)]).toEqual([name, numbers(15)]);
				expect([name, sorted(logged.map(({ n }) => n))]).toEqual([name, numbers(15)]);
				expect([faults, host.reports]).toEqual([[], []]);
				expect(versionOf(host.items.at(-1))).not.toBe(before);
			}
		} finally {
			await server.stop();
		}
	},
);
