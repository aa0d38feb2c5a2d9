import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { ConnectionString } from 'mongodb-connection-string-url';

import { FACTORIES_VARIABLE } from '../../../core/mongo/connectionOptions';
import { temporaryFolder } from '../../../scripts/harness/temporaryFolder';
import { closeAllClients } from '../../support/clients';
import { waitFor } from '../../support/mongo';
import { range, useWriter, withQuery } from './writer';

const { mongo, monitoredUri, target, write, stored, watchCommands } = useWriter();
const sizes = (commands: any[]) => commands.map(({ updates }) => updates.length);

describe('batches', () => {
	test('carry 50,000 keyed upserts in tens of commands', async () => {
		await target().createIndex({ sku: 1 }, { unique: true });
		const { named } = await watchCommands();
		await write(
			range(50_000).map((sku) => ({ sku })),
			{ idFieldList: 'sku' },
		);
		expect(sizes(named('update'))).toEqual([...Array(97).fill(512), 336]);
		expect(await target().countDocuments()).toBe(50_000);
	});

	test('are bounded by bytes', async () => {
		const { named } = await watchCommands();
		const megabytes = [1, 1, 1, 1, 15, 1];
		await write(megabytes.map((size, _id) => ({ _id, text: 'x'.repeat(size * 2 ** 20) })));
		expect(sizes(named('update'))).toEqual([3, 1, 1, 1]);
		expect(await target().countDocuments()).toBe(6);
	});

	test.each([true, false])('are shared by items with one target (ordered: %s)', async (ordered) => {
		const { named } = await watchCommands();
		const items = range(100).map((_id) => ({ _id, to: _id % 2 ? 'odd' : 'even', text: '[1]' }));
		await write(items, ({ _id, to }) => ({
			collection: to,
			ordered,
			convertJson: _id < 2 ? 'any' : 'false',
		}));
		expect(
			named('update').map((command) => [command.update, command.updates.length, command.ordered]),
		).toEqual([
			['even', 50, ordered],
			['odd', 50, ordered],
		]);
		expect((await stored('odd')).slice(0, 2).map(({ text }) => text)).toEqual([[1], '[1]']);
	});

	test("overlap when unordered, and each id's items keep their order", async () => {
		const { client } = await watchCommands();
		await mongo.failCommand(
			{ failCommands: ['update'], blockConnection: true, blockTimeMS: 200 },
			{ times: 2 },
		);
		let inFlight = 0;
		let most = 0;
		client.on('commandStarted', () => (most = Math.max(most, ++inFlight)));
		client.on('commandSucceeded', () => inFlight--);
		// The same id comes as an Int32, a Long and a Double.
		const spell = (id: number, n: number) =>
			[id, { $numberLong: `${id}` }, { $numberDouble: `${id}.0` }][n % 3];
		const items = range(2000).map((n) => ({ k: spell(n % 100, n), n }));
		await write(items, { ordered: false, maxBatchSize: 50, idFieldList: 'k' });
		expect(most).toBeGreaterThan(1);
		expect((await stored()).map(({ n }) => n).sort()).toEqual(range(100).map((n) => 1900 + n));
	});

	test('are prepared while the one before is in flight', async () => {
		const { client } = await watchCommands();
		await mongo.failCommand({ failCommands: ['delete'], blockConnection: true, blockTimeMS: 500 });
		let read = 0;
		let readAtReply: number | undefined;
		client.on(
			'commandSucceeded',
			({ commandName }) => commandName === 'delete' && (readAtReply ??= read),
		);
		await write(
			range(30),
			{ operation: 'delete', maxBatchSize: 10 },
			{ itemAt: () => ({ _id: read++ }) },
		);
		expect(readAtReply).toBe(20);
	});

	test.each([{}, { operation: 'insert' }, { operation: 'update' }])(
		'let the event loop turn within one large item of %j',
		async (parameters) => {
			const turnsAt: number[] = [];
			let turns = 0;
			const probe = {
				toJSON() {
					turnsAt.push(turns);
					setImmediate(() => turns++);
					// Uses up a slice, however fast the machine is.
					Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
					return -1;
				},
			};
			const list = (mark) => range(3000).map((n) => (n % 1000 === 500 ? mark : n));
			const marker = Object.assign(new (class Marker {})(), probe);
			const items = [{ _id: 1 }, { _id: 2, list: list(marker) }, { _id: 3 }];
			await write(items, parameters);
			expect(turnsAt).toEqual([0, 1, 2]);
			expect(await stored()).toEqual([{ _id: 1 }, { _id: 2, list: list(-1) }, { _id: 3 }]);
		},
	);

	test('are prepared only shortly before they are sent', async () => {
		const { client } = await watchCommands();
		let read = 0;
		const readAtSend: number[] = [];
		client.on(
			'commandStarted',
			({ commandName }) => commandName === 'update' && readAtSend.push(read),
		);
		await write(range(1000), { maxBatchSize: 100 }, { itemAt: (_id) => ({ _id, n: read++ }) });
		expect(readAtSend).toHaveLength(10);
		readAtSend.forEach((count, batch) => expect(count).toBeLessThanOrEqual((batch + 2) * 100));
	});

	test.each([
		{},
		{ operation: 'insert' },
		{ operation: 'update', idFieldList: 'k' },
		{ operation: 'delete' },
	])('cost one round trip for one item of %j once the collection is known', async (parameters) => {
		await write([{ _id: 1, k: 1 }], parameters);
		const { commands } = await watchCommands();
		await write([{ _id: 2, k: 2 }], parameters);
		expect(commands).toHaveLength(1);
	});
});

describe('on the wire', () => {
	test('the comment reaches the profiler', async () => {
		await mongo.db.command({ profile: 2 });
		await write([{ _id: 1 }], { operation: 'insert', comment: '{"nightly": 1}' });
		const entry = await mongo.db.collection('system.profile').findOne({ op: 'insert' });
		expect(entry?.command.comment).toBe('{"nightly": 1}');
	});

	test.each([
		['', {}, undefined],
		[
			'',
			{ writeConcernW: 'majority', writeConcernJournal: true, writeConcernWTimeoutMS: 900 },
			{ w: 'majority', j: true, wtimeout: 900 },
		],
		['w=majority&wtimeoutMS=900', { writeConcernW: '1' }, { w: 1, wtimeout: 900 }],
		['w=majority&journal=true', { writeConcernJournal: false }, { w: 'majority', j: false }],
		['writeConcern.w=1&writeConcern.wTimeoutMS=5', {}, { w: 1, wtimeout: 5 }],
	])('the write concern of "%s" and %j', async (query, parameters, expected) => {
		const uri = query ? withQuery(monitoredUri, query) : monitoredUri;
		const { named } = await watchCommands(uri);
		expect((await write([{ _id: 1 }], parameters, { uri })).statuses).toEqual(['inserted']);
		expect(named('update')[0].writeConcern).toEqual(expected);
	});

	test('w=0 writes, and says that nothing is confirmed', async () => {
		const { outcomes, warnings } = await write([{ _id: 1 }], {
			operation: 'insert',
			writeConcernW: 0,
		});
		expect(outcomes).toMatchObject([{ status: 'inserted', uncertain: true }]);
		expect(warnings.join()).toContain('not confirmed');
		await waitFor('the document', () => target().findOne());
	});

	test('a write concern that cannot be met is not reported as written', async () => {
		const { fault } = await write([{ _id: 1 }], { writeConcernW: 5 });
		expect(fault(0).status).toBe('unknown');
	});

	test('the URI gives the database, the collection and defaults, and the node wins', async () => {
		const url = new ConnectionString(
			withQuery(mongo.uri, 'convertJson=any&ignoreNullValues=true&operationType=insert'),
		);
		url.pathname = `/${mongo.db.databaseName}.orders.2024`;
		const parameters = {
			database: '',
			collection: '',
			operation: 'replace',
			ignoreNullValues: false,
		};
		const { warnings } = await write([{ _id: '1', note: null }], parameters, { uri: url.href });
		expect(await stored('orders.2024')).toEqual([{ _id: 1, note: null }]);
		expect(warnings).toEqual([expect.stringContaining('operationType=insert')]);
	});

	test('a registered client factory makes the client', async () => {
		const folder = await temporaryFolder('factory');
		const module = join(folder.path, 'factory.js');
		writeFileSync(
			module,
			"module.exports = (uri, options, Client) => new Client(uri, { ...options, appName: 'custom' });",
		);
		process.env[FACTORIES_VARIABLE] = `named=${module}`;
		await mongo.db.command({ profile: 2 });
		await write([{ _id: 1 }], { operation: 'insert', mongoClientFactory: 'named' });
		delete process.env[FACTORIES_VARIABLE];
		await folder.remove();
		expect((await mongo.db.collection('system.profile').findOne({ op: 'insert' }))?.appName).toBe(
			'custom',
		);
	});
});

test('200 writes, half of them failing, share a connection, which closes with the pool', async () => {
	const uri = withQuery(mongo.uri, 'appName=counted');
	const connections = async () => {
		const stages = [{ $currentOp: { idleConnections: true } }, { $match: { appName: 'counted' } }];
		return (await mongo.client.db('admin').aggregate(stages).toArray()).length;
	};
	const parameters = { operation: 'insert', writeConcernW: 1 };
	for (const n of range(200)) await write([{ _id: n >> 1 }], parameters, { uri });
	expect(await target().countDocuments()).toBe(100);
	expect([2, 3, 4]).toContain(await connections());
	await closeAllClients();
	await waitFor('the connections to close', async () => (await connections()) === 0);
});

test('an id field with no index on a large collection raises a hint, until it has one', async () => {
	const hints = async () => (await write([{ sku: 1 }], { idFieldList: 'sku' })).warnings;
	await target().insertMany(range(10_000).map((sku) => ({ sku })));
	await target().createIndex({ other: 1, sku: 1 });
	expect(await hints()).toEqual([expect.stringContaining('has no index on sku')]);
	await target().createIndex({ sku: 1, other: 1 });
	expect(await hints()).toEqual([]);
});

test("one item's bad settings fail that item alone", async () => {
	const items = [{ to: 'a$b' }, { to: 'target' }, { to: 'target', output: 'summary' }];
	const { statuses, fault } = await write(items, ({ to, output }) => ({
		collection: to,
		output,
		ordered: false,
	}));
	expect(statuses).toEqual(['failed', 'inserted', 'failed']);
	expect(fault(2).error.remedy).toContain('holds for the whole run');
});
