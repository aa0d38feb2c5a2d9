import { type Document, MongoServerError } from 'mongodb';
// @ts-expect-error The driver ships no types for its inner modules.
import { Connection } from 'mongodb/lib/cmap/connection';

import { closeAllClients } from '../../support/clients';
import { testConnection } from '../../../core/mongo/browse';
import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { hostFor } from '../commit/deliveries';
import { useWriter } from './writer';

const { mongo, write, target, stored, writerClient, watchCommands } = useWriter();
const apply = { operation: 'applyChanges' };
const complete = { outputMode: 'complete' };

afterEach(async () => {
	jest.restoreAllMocks();
	await closeAllClients();
});

type Send = (instead?: Document, db?: string) => Promise<any>;

/** Stands between the driver and the replica set, to answer as another kind of server does. */
function answerWith(answer: (command: Document, send: Send) => Promise<unknown>) {
	const original = Connection.prototype.command;
	jest.spyOn(Connection.prototype, 'command').mockImplementation(function (
		this: unknown,
		...[namespace, command, ...rest]: any[]
	) {
		return answer(command, (instead = command, db = namespace.db) =>
			original.call(this, { db }, instead, ...rest),
		);
	});
}

/** A command whose reply is a cursor over these documents. */
const listing = (documents: Document[]) => ({
	aggregate: 1,
	pipeline: [{ $documents: { $literal: documents } }],
	cursor: {},
});
const refusal = (code: number, errmsg: string) =>
	Promise.reject(new MongoServerError({ ok: 0, code, errmsg }));
const actAsMongos = async () => void ((await writerClient()).facts.topology = 'sharded');

const inserted = (fullDocument: Document, documentKey: Document = { _id: fullDocument._id }) => ({
	operationType: 'insert',
	documentKey,
	fullDocument,
});
const deleted = (documentKey: Document) => ({ operationType: 'delete', documentKey });

describe('events of a sharded source', () => {
	test.each([true, false])(
		'a move between shards keeps the document (ordered %s)',
		async (ordered) => {
			const [east, west] = ['east', 'west'].map((region) => ({ _id: 1, at: { region } }));
			const events = [
				inserted(east, { 'at.region': 'east', _id: 1 }),
				inserted(west, { 'at.region': 'west', _id: 1 }),
				inserted({ _id: 2, at: { region: 'east' } }),
				deleted({ 'at.region': 'east', _id: 1 }),
				deleted({ 'at.region': 'east', _id: 2 }),
			];
			const { statuses, outcomes } = await write(events, { ...apply, ordered });
			expect(await stored()).toEqual([west]);
			expect(statuses.slice(3)).toEqual(['unmatched', 'deleted']);
			expect(outcomes.filter((outcome) => 'uncertain' in outcome)).toEqual([]);
		},
	);

	test('a delete reaches a document that was mirrored without its shard key', async () => {
		await write([inserted({ _id: 1 }), deleted({ region: 'east', _id: 1 })], apply);
		expect(await stored()).toEqual([]);
	});
});

describe('a sharded target', () => {
	test("a copied document is upserted by the target's shard key", async () => {
		await actAsMongos();
		const entry = { key: { 'at.region': 1, absent: 1, _id: 'hashed' } };
		answerWith((command, send) =>
			command.find === 'collections' && command.filter._id === `${mongo.db.databaseName}.target`
				? send(listing([entry]), mongo.db.databaseName)
				: send(),
		);
		const { named } = await watchCommands();
		const document = { _id: 1, at: { region: 'east' } };
		expect((await write([inserted(document)], apply)).statuses).toEqual(['inserted']);
		expect({ ...named('update')[0].updates[0].q }).toEqual({
			_id: 1,
			'at.region': 'east',
			absent: { $eq: null },
		});
		expect(await stored()).toEqual([document]);
	});

	test('a user who may not read the shard key still writes', async () => {
		await actAsMongos();
		answerWith((command, send) =>
			command.find === 'collections' ? refusal(13, 'not authorized on config') : send(),
		);
		expect((await write([inserted({ _id: 1 })], apply)).statuses).toEqual(['inserted']);
	});

	const MOVE_REFUSED =
		'Document shard key value updates that cause the doc to move shards must be sent with write batch of size 1';
	const items = [{ _id: 1 }, { _id: 2, moves: true }, { _id: 3 }];

	test.each([true, false])(
		'an update that moves shards is sent alone (ordered %s)',
		async (ordered) => {
			await actAsMongos();
			// The validator refuses the item in its batch, and is gone when the item comes again.
			await mongo.db.createCollection('target', { validator: { moves: { $exists: false } } });
			answerWith(async (command, send) => {
				const reply = await send();
				const [error] = (command.update && reply.toObject().writeErrors) || [];
				if (!error) return reply;
				await mongo.db.command({ collMod: 'target', validator: {} });
				const writeErrors = [{ index: error.index, code: 72, errmsg: MOVE_REFUSED }];
				const edited = { ...reply.toObject(), writeErrors };
				return Object.assign(reply, { toObject: () => edited });
			});
			const { named } = await watchCommands();
			expect((await write(items, { ordered })).statuses.join()).toBe('inserted,inserted,inserted');
			expect(named('update')[1].updates).toHaveLength(1);
			expect(await stored()).toEqual(items);
		},
	);

	test('in a transaction, which that refusal ends, all updates are then sent alone', async () => {
		await actAsMongos();
		answerWith((command, send) =>
			command.update === 'target' && (command.updates.documents ?? command.updates).length > 1
				? refusal(72, MOVE_REFUSED)
				: send(),
		);
		const parameters = { checkpointStore: 'collection', batchId: 'a' };
		const { statuses } = await write(items, parameters, { host: hostFor() });
		expect(statuses.join()).toBe('inserted,inserted,inserted');
		expect(await stored()).toEqual(items);
	});
});

describe('Atlas', () => {
	const OLD = [{ _id: 'old' }];
	const listsSearchIndexes = (command: Document) => command.pipeline?.[0]?.$listSearchIndexes;
	beforeEach(() => target().insertMany(OLD));

	test('Complete refuses a collection with search indexes, and leaves it as it is', async () => {
		answerWith((command, send) =>
			listsSearchIndexes(command) ? send(listing([{ name: 'vectors' }])) : send(),
		);
		const { fault } = await write([{ _id: 1 }], complete);
		expect(fault(0).error.fullMessage).toMatch(/search indexes \(vectors\).*'Append'/);
		expect(await stored()).toEqual(OLD);
		expect(await mongo.db.listCollections().toArray()).toHaveLength(1);
	});

	test.each([
		[31082, 'inserted'],
		[6047401, 'inserted'],
		[115, 'inserted'],
		[125, 'notTried'],
	])('after error %i for the list of search indexes, the item is %s', async (code, status) => {
		answerWith((command, send) => (listsSearchIndexes(command) ? refusal(code, 'no') : send()));
		expect((await write([{ _id: 1 }], complete)).statuses).toEqual([status]);
	});

	test('Complete leaves the version of an index to the server', async () => {
		await target().createIndex({ n: 1 }, { unique: true });
		const { named } = await watchCommands();
		await write([{ _id: 1 }], complete);
		expect(named('createIndexes')[0].indexes).toEqual([
			{ key: { n: 1 }, name: 'n_1', unique: true },
		]);
	});

	test.each([
		'user is not allowed to do action [listCollections] on [shop.]',
		'(Unauthorized) not authorized on shop to execute command { listCollections: 1, filter: {} }',
	])('error 8000 is a missing right where it says: %s', async (errmsg) => {
		answerWith((command, send) =>
			(command.listCollections && !command.nameOnly) || command.delete
				? refusal(8000, errmsg)
				: send(),
		);
		expect((await write([{ _id: 1 }])).statuses).toEqual(['inserted']);
		const { fault } = await write([{ _id: 1 }], { operation: 'delete' });
		expect([fault(0).status, fault(0).error.code]).toEqual(['failed', 'NOT_AUTHORIZED']);
	});

	test('error 8000 is a refused login where it says so', async () => {
		const connection = resolveConnection({ connectionString: mongo.uri });
		answerWith((command, send) =>
			command.listDatabases || command.listCollections
				? refusal(8000, 'bad auth : authentication failed')
				: send(),
		);
		await expect(testConnection(connection)).rejects.toMatchObject({ code: 'LOGIN_REFUSED' });
	});
});
