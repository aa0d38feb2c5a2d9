import { originOf } from '../commit/deliveries';
import { useWriter } from './writer';

const { write, stored, mongo, writerClient } = useWriter();
const V2 = { version: 2 };
const origin = { ...originOf(0, 1), batch: undefined, documentsOnly: false };

let tokens = 0;
const event = (operationType, _id, fields = {}) => ({
	_id: { _data: `82${++tokens}` },
	operationType,
	ns: { db: 'source', coll: 'events' },
	documentKey: { _id },
	...fields,
});
const events = () => [
	event('insert', 1, { fullDocument: { _id: 1, n: 1 } }),
	event('insert', 2, { fullDocument: { _id: 2 } }),
	event('update', 1, { updateDescription: { updatedFields: { n: 2 } } }),
	event('delete', 2),
];

test.each([{ origin }, {}])('Replace applies change events in version 2: %j', async (extras) => {
	const { statuses, warnings } = await write(events(), V2, extras);
	expect([statuses, warnings]).toEqual([['inserted', 'inserted', 'updated', 'deleted'], []]);
	expect(await stored()).toEqual([{ _id: 1, n: 2 }]);
});

test('version 1 stores them as documents, and warns', async () => {
	const { warnings } = await write(events(), {}, { origin });
	expect([warnings, (await stored()).length]).toEqual([
		[expect.stringMatching(/are change events/)],
		4,
	]);
});

test.each([
	[
		'a document with a field operationType',
		{ _id: 1, operationType: 'delete', ns: {} },
		{ origin },
	],
	[
		'a logged event that the trigger gives as a document',
		event('delete', 1),
		{ origin: originOf(0, 1) },
	],
])('%s is stored', async (_name, item, extras) => {
	await write([item], V2, extras);
	expect(await stored()).toEqual([item]);
});

test.each(['update', 'delete'])('%s by _id refuses them', async (operation) => {
	const { fault } = await write(events(), { ...V2, operation }, { origin });
	expect(fault(0).error.fullMessage).toMatch(/is a change event.*'Output Document Only'/);
	expect(await stored()).toEqual([]);
});

test.each([
	[2, 'update', 'orders', 'failed'],
	[2, 'replace', 'target', 'failed'],
	[2, 'replace', 'orders', 'inserted'],
	[2, 'insert', 'target', 'inserted'],
	[1, 'update', 'target', 'inserted'],
])(
	'version %d: %s of an item with no _id, behind a trigger on %s, ends as %s',
	async (version, operation, watched, status) => {
		const { deploymentId } = (await writerClient()).facts;
		const database = mongo.db.databaseName;
		const { statuses } = await write(
			[{ processed: true }],
			{ version, operation },
			{ origin: { ...origin, deploymentId, database, collections: [watched] } },
		);
		expect([statuses, (await stored()).length]).toEqual([[status], status === 'failed' ? 0 : 1]);
	},
);

test('Insert logs each event once, and keeps copies of one id apart', async () => {
	const copied = (coll, t) => ({
		...event('insert', 1, { ns: { db: 'source', coll }, clusterTime: { $timestamp: { t, i: 1 } } }),
		_id: { copiedId: 1 },
	});
	const items = [...events(), copied('a', 1), copied('b', 1), copied('a', 2)];
	const first = await write(items, { ...V2, operation: 'insert' }, { origin });
	const again = await write(items, { ...V2, operation: 'insert' }, { origin });
	expect([...new Set(first.statuses), ...new Set(again.statuses)]).toEqual(['inserted', 'updated']);
	expect(await stored()).toHaveLength(7);
});

test.each([
	[['insert'], { _id: 1 }, false],
	[['insert'], { n: 1 }, true],
	[['insert', 'update'], { _id: 1 }, true],
])(
	'an update of the watched collection behind %j with %j warns of a loop: %s',
	async (operationTypes, item, loops) => {
		const { deploymentId } = (await writerClient()).facts;
		const watching = {
			...origin,
			deploymentId,
			database: mongo.db.databaseName,
			collections: ['target'],
			operationTypes,
		};
		const { warnings } = await write([item], { ...V2, operation: 'update' }, { origin: watching });
		expect(warnings.some((text) => /without end/.test(text))).toBe(loops);
	},
);
