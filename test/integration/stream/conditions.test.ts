import fc from 'fast-check';
import { Decimal128, Double, Long, ObjectId, UUID } from 'mongodb';

import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { fetchTestEvent } from '../../../core/stream/deliver/testEvent';
import { waitFor } from '../../support/mongo';
import { FAILED, numbers, SUCCEEDED, useStreams } from '../../support/streamHost';
import { useWriter } from '../write/writer';

const hostFor = useStreams();
const { mongo, write, stored } = useWriter();

const IMAGES = { changeStreamPreAndPostImages: { enabled: true } };
const ALL = ['insert', 'update', 'replace', 'delete', 'drop'];
const SEED = Number(process.env.CONDITIONS_SEED ?? 1);

const rows = (): any => mongo.db.collection('rows');
const where = (field: string, operator: string, value: unknown = '') => ({
	field,
	operator,
	value,
});
const same = (a: unknown, b: unknown) => JSON.stringify(a) === JSON.stringify(b);

const inParallel = <Case>(cases: Case[], check: (one: Case) => Promise<void>) =>
	Promise.all(cases.map(check));

async function now() {
	const { operationTime } = await mongo.db.command({ ping: 1 });
	return `Timestamp(${operationTime.t}, ${operationTime.i + 1})`;
}

/** Everything since `time`, read after the fact, so that each looked-up document has moved on. */
async function readSince(time: string | undefined, given: object) {
	const start = time
		? { startupMode: 'timestamp', startAtOperationTime: time }
		: { startupMode: 'copyExisting' };
	const host = await hostFor(mongo, { processingMode: 'availableNow', ...start, ...given }).start();
	await waitFor('the end', () => host.states.includes('resting') || host.reports[0]);
	await host.stop();
	expect(host.reports).toEqual([]);
	return host;
}

const word = fc.constantFrom('a', 'b', 1, 7, null);
const part = fc.record({ s: word, t: word }, { requiredKeys: [], noNullPrototype: true });
const parts = fc.array(part, { maxLength: 3 });
const ship = fc.oneof(part, word, fc.record({ s: part }, { noNullPrototype: true }));
// The padding keeps the server from logging a pipeline update as a replacement.
const body = fc
	.record(
		{ s: word, ship, ships: word, lines: parts, tags: fc.array(word, { maxLength: 3 }) },
		{ requiredKeys: ['lines', 'tags'] },
	)
	.map((fields) => ({ pad: 'x'.repeat(600), ...fields }));
const set = (paths: string[], value: fc.Arbitrary<unknown>) =>
	fc.tuple(fc.constantFrom(...paths), value).map(([path, v]) => ({ $set: { [path]: v } }));
const update = fc.oneof(
	set(
		[
			's',
			'ships',
			'ship.s',
			'ship.t',
			'ship.s.t',
			'lines.0.s',
			'lines.0.t',
			'lines.$[].s',
			'tags.0',
		],
		word,
	),
	set(['s', 'ship.s', 'lines.0.s'], word),
	set(['ship'], ship),
	set(['lines.0', 'ship.s'], part),
	set(['lines'], parts),
	fc
		.constantFrom('s', 'ship', 'ship.s', 'ship.t', 'lines.0.s')
		.map((path) => ({ $unset: { [path]: 1 } })),
	fc.oneof(
		part.map((lines) => ({ $push: { lines } })),
		word.map((tags) => ({ $push: { tags } })),
	),
	fc.constantFrom<object>(
		{ $pop: { lines: 1 } },
		{ $pop: { tags: -1 } },
		{ $pull: { tags: 'a' } },
		{ $rename: { s: 'ship.s' } },
		{ $rename: { 'ship.t': 's' } },
	),
	fc
		.tuple(fc.constantFrom('lines', 'tags'), fc.nat(2))
		.map(([name, size]) => [{ $set: { [name]: { $slice: [`$${name}`, size] } } }]),
	fc.oneof(
		ship.map((v) => [{ $set: { ship: { $literal: v } } }]),
		parts.map((v) => [{ $set: { lines: { $literal: v } } }]),
	),
);
const step = fc.record({
	_id: fc.nat(7),
	body,
	update,
	kind: fc.constantFrom('replace', 'delete', ...Array(12).fill('update')),
});

/** Makes the changes, and returns each with the document before and after it, and its plain event. */
async function makeHistory(options: object) {
	await mongo.db.createCollection('rows', options);
	const time = await now();
	const changes: any[] = [];
	const current = new Map<number, any>();
	for (const { _id, body, update, kind } of fc.sample(step, { seed: SEED, numRuns: 400 })) {
		const before = current.get(_id);
		if (!before) await rows().insertOne({ _id, ...body });
		else if (kind === 'delete') await rows().deleteOne({ _id });
		else {
			const writing =
				kind === 'replace' ? rows().replaceOne({ _id }, body) : rows().updateOne({ _id }, update);
			// A path through a scalar is refused, and makes no event.
			const result = await writing.catch((error: any) => expect([2, 28]).toContain(error.code));
			if (!result?.modifiedCount) continue;
		}
		const after = (await rows().findOne({ _id })) ?? undefined;
		current.set(_id, after);
		changes.push({ before, after });
	}
	const { items } = await readSince(time, {});
	expect(items).toHaveLength(changes.length);
	return { time, changes: changes.map((change, at) => ({ ...change, event: items[at] })) };
}

function valuesAt(value: any, [name, ...rest]: string[]): any[] {
	if (value === undefined) return [];
	if (name === undefined) return [value];
	if (!Array.isArray(value))
		return value && typeof value === 'object' ? valuesAt(value[name], rest) : [];
	return /^\d/.test(name)
		? valuesAt(value[+name], rest)
		: value.flatMap((one) => valuesAt(one, [name, ...rest]));
}

function meets(document: any, { field, operator, value }: any) {
	const found = valuesAt(document, field.split('.'));
	const some = (test: (one: any) => boolean) => found.flat().some(test);
	const equals = some(
		(one) => (one === null || typeof one !== 'object') && value.split(',').includes(String(one)),
	);
	if (operator === 'exists' || operator === 'changed') return found.length > 0;
	if (operator === 'greaterThan') return some((one) => typeof one === 'number' && one > +value);
	if (operator === 'lessThan') return some((one) => typeof one === 'string' && one < value);
	return operator === 'notEquals' ? !equals : equals;
}

const keysOf = ({ updateDescription: d }: any): string[] => [
	...Object.keys(d.updatedFields),
	...d.removedFields,
	...d.truncatedArrays.map(({ field }: any) => field),
];
const bare = (path: string) => `${path.replace(/\.\d+/g, '')}.`;

const FIELDS = ['s', 'ship', 'ship.s', 'ship.s.t', 'lines.s', 'lines.0.s', 'tags'];

describe.each([true, false])('with stored images: %s', (hasImages) => {
	test("'Changed' and 'Changes To' fire however an update spells the path", async () => {
		const { time, changes } = await makeHistory(hasImages ? IMAGES : {});
		const conditions = FIELDS.flatMap((field) => [
			where(field, 'changed'),
			where(field, 'changedTo', 'a'),
		]);
		await inParallel(conditions, async (condition) => {
			const { items } = await readSince(time, { conditions: [condition], version: 2 });
			expect(
				items.filter((item) => 'fullDocumentBeforeChange' in item || 'conditionInputs' in item),
			).toEqual([]);
			const fired = new Set(items.map(({ _id }) => _id._data));
			const path = condition.field.split('.');
			const isChangedTo = condition.operator === 'changedTo';
			const wrong = changes.filter(({ before, after, event }) => {
				const type = event.operationType;
				const must = isChangedTo
					? meets(after, condition) && !meets(before, condition)
					: !same(valuesAt(before, path), valuesAt(after, path));
				const touches = () =>
					keysOf(event)
						.map(bare)
						.some(
							(key) =>
								key.startsWith(bare(condition.field)) || bare(condition.field).startsWith(key),
						);
				const isUnknown = !hasImages && type !== 'insert' && (type !== 'update' || touches());
				const movesInList =
					type === 'update' &&
					condition.field === 'lines.s' &&
					!isChangedTo &&
					!same(
						before.lines.map(({ s }: any) => [s, s === undefined]),
						after.lines.map(({ s }: any) => [s, s === undefined]),
					);
				const may = (isUnknown || movesInList) && (!isChangedTo || meets(after, condition));
				return fired.has(event._id._data) ? !must && !may : must;
			});
			expect([condition, wrong.slice(0, 1)]).toEqual([condition, []]);
			expect(fired.size).toBeLessThan(changes.length);
		});
	}, 120_000);
});

const ON_DOCUMENT = [
	[where('s', 'equals', 'a')],
	[where('ship.s', 'notEquals', 'null')],
	[where('lines.s', 'greaterThan', '1')],
	[where('tags', 'lessThan', 'b')],
	[where('lines.0.s', 'oneOf', 'b,7,null')],
	[where('ship.s', 'exists'), where('tags', 'notEquals', '1')],
];

test('conditions on the document pass, or turn into deletes, what the model says', async () => {
	const { time, changes } = await makeHistory(IMAGES);
	await inParallel(ON_DOCUMENT, async (conditions) => {
		for (const onNoLongerMatching of ['ignore', 'delete']) {
			const { items } = await readSince(time, {
				conditions,
				onNoLongerMatching,
				lookupFullDocument: 'whenAvailable',
			});
			const expected = changes.flatMap(({ before, after, event: { _id, operationType } }) => {
				if (conditions.every((one) => meets(after ?? before, one)))
					return [[_id, operationType, after]];
				return onNoLongerMatching === 'delete' && before && after
					? [[_id, 'delete', undefined]]
					: [];
			});
			expect(items.map((item) => [item._id, item.operationType, item.fullDocument])).toEqual(
				expected,
			);
		}
	});
}, 120_000);

async function mirror(host: any) {
	const collection = `mirror${host.checkpointKey}`;
	const { warnings } = await write(
		host.items,
		{ operation: 'applyChanges', collection },
		{ origin: { ...host.batches[0].origin, batch: undefined } },
	);
	return { documents: await stored(collection), warnings: warnings.join('\n') };
}

test("a filtered mirror ends equal to the filter's result, with no lookup chosen", async () => {
	const { time } = await makeHistory({});
	for (const conditions of ON_DOCUMENT.slice(1, 3)) {
		const given = { conditions, onNoLongerMatching: 'delete', outputExtendedJson: true };
		const expected = (await stored('rows')).filter((row) =>
			conditions.every((one) => meets(row, one)),
		);
		expect(await mirror(await readSince(time, given))).toEqual({
			documents: expected,
			warnings: '',
		});
	}
}, 120_000);

function without(value: any, [name, ...rest]: string[]): any {
	if (Array.isArray(value)) return value.map((one) => without(one, [name, ...rest]));
	if (!value || typeof value !== 'object' || !(name in value)) return value;
	const { [name]: inner, ...others } = value;
	return rest.length === 0 ? others : { ...value, [name]: without(inner, rest) };
}

test("'Exclude Fields' takes the fields out of every part of an event, and nothing else", async () => {
	const { time, changes } = await makeHistory(IMAGES);
	await inParallel(
		['s', 'ship', 'ship.s,lines.s', 'ship.s.t,ship.t,tags', 'lines,lines.t'],
		async (excludeFields) => {
			const paths = excludeFields.split(',');
			const less = (value: any, key = '') =>
				paths.reduce(
					(rest, path) =>
						path.startsWith(key) ? without(rest, path.slice(key.length).split('.')) : rest,
					value,
				);
			const isKept = (key: string) => !paths.some((path) => bare(key).startsWith(`${path}.`));
			const expected = changes.map(({ before, after, event }) => {
				const d = event.updateDescription;
				const updated = Object.entries(d?.updatedFields ?? {}).filter(([key]) => isKept(key));
				return {
					...event,
					fullDocument: less(after),
					fullDocumentBeforeChange: less(before),
					updateDescription: d && {
						...d,
						updatedFields: Object.fromEntries(
							updated.map(([key, value]) => [key, less(value, bare(key))]),
						),
						removedFields: d.removedFields.filter(isKept),
						truncatedArrays: d.truncatedArrays.filter(({ field }: any) => isKept(field)),
					},
				};
			});
			const images = { lookupFullDocument: 'required', lookupFullDocumentBeforeChange: 'required' };
			expect((await readSince(time, { excludeFields, ...images })).items).toEqual(expected);
			const source = (await stored('rows')).map((row) => less(row));
			for (const from of [time, undefined]) {
				expect(
					(await mirror(await readSince(from, { excludeFields, outputExtendedJson: true })))
						.documents,
				).toEqual(source);
			}
		},
	);
}, 120_000);

test('an excluded field is in no test event and no dead letter, and a condition can read it', async () => {
	await rows().insertOne({ _id: 1, pin: 'secret', name: 'Ann' });
	const given = {
		excludeFields: 'pin',
		conditions: [where('pin', 'exists')],
		onFailure: 'deadLetter',
		maxAttempts: 1,
		deadLetterCollection: 'letters',
	};
	const host = await hostFor(mongo, given).start();
	host.handle = (batch) => (batch.items[0].operationType === 'update' ? FAILED : SUCCEEDED);
	await rows().updateOne({ _id: 1 }, { $set: { pin: 'secret too' } });
	await rows().insertOne({ _id: 2, pin: 'secret', name: 'Ann' });
	const seen: unknown[] = [
		await waitFor('a letter', () => mongo.db.collection('letters').findOne()),
	];
	for (const kind of ['recentChange', 'sampleDocument'] as const) {
		const target = resolveConnection({ connectionString: mongo.uri });
		seen.push(
			(await fetchTestEvent(target, await host.settings(), kind, new AbortController().signal))
				.items,
		);
	}
	for (const one of seen)
		expect(
			JSON.stringify(one)
				.match(/Ann|secret/g)
				?.sort()
				.at(-1),
		).toBe('Ann');
});

test('a value matches each type that it spells exactly, and is never an operator or a path', async () => {
	const [id, uuid] = [new ObjectId(), new UUID()];
	const cases: [string, string, unknown[], unknown[]][] = [
		[
			'equals',
			'100',
			['100', 100, new Double(100), Long.fromInt(100), new Decimal128('100.0')],
			['100.0'],
		],
		['equals', '19.99', [19.99, new Decimal128('19.99')], []],
		['equals', '9007199254740993', [Long.fromString('9007199254740993')], [new Double(2 ** 53)]],
		['equals', '01234', ['01234'], [1234]],
		['equals', 'true', [true, 'true'], [1]],
		['oneOf', `${id}, ${uuid}`, [id, String(id), uuid], []],
		['equals', '2025-03-01T01:00:00+01:00', [new Date('2025-03-01')], [new Date(0)]],
		['equals', '$v', ['$v'], ['other']],
		['equals', '{"$ne": 1}', ['{"$ne": 1}'], [2]],
		[
			'greaterThan',
			'19.99',
			[20, new Decimal128('19.991')],
			[19.99, new Decimal128('19.99'), '20', true],
		],
		['lessThan', '0.1', [0], [0.1, new Decimal128('0.1'), NaN, null]],
		['greaterThan', '2025-03-01', [new Date('2025-03-02'), '2025-03-02'], [new Date(0), 5]],
	];
	await inParallel([...cases.entries()], async ([at, [operator, value, matching, others]]) => {
		const collection = `rows${at}`;
		const rows = (): any => mongo.db.collection(collection);
		await rows().insertMany([...matching, ...others].map((_, _id) => ({ _id, v: {} })));
		const time = await now();
		for (const [_id, v] of [...matching, ...others].entries())
			await rows().updateOne({ _id }, { $set: { v } });
		const conditions = [where('v', operator, value)];
		const readings = [
			await readSince(undefined, { collection, conditions }),
			await readSince(time, { collection, conditions, onNoLongerMatching: 'delete' }),
			...(operator === 'equals'
				? [await readSince(time, { collection, conditions: [where('v', 'changedTo', value)] })]
				: []),
		];
		for (const { items } of readings) {
			const ids = items.flatMap(({ fullDocument, updateDescription, documentKey }) =>
				fullDocument || updateDescription ? documentKey._id : [],
			);
			expect([value, ids]).toEqual([value, numbers(matching.length, 0)]);
		}
	});
}, 120_000);

test('an order that becomes paid fires once, though it is shipped and deleted by then', async () => {
	await rows().insertOne({ _id: 1, status: 'new' });
	const time = await now();
	for (const $set of [{ status: 'paid' }, { status: 'paid', note: 'x' }, { status: 'shipped' }])
		await rows().updateOne({ _id: 1 }, { $set });
	await rows().deleteOne({ _id: 1 });
	await rows().drop();
	const { items } = await readSince(time, {
		version: 2,
		operationTypes: ALL,
		conditions: [where('status', 'changedTo', 'paid')],
	});
	expect(items.map(({ operationType }) => operationType)).toEqual(['update', 'drop']);
});

test('a condition on the document stops where the stored image that was chosen is missing', async () => {
	await rows().insertOne({ _id: 1 });
	const host = await hostFor(mongo, {
		conditions: [where('s', 'equals', 'a')],
		lookupFullDocument: 'whenAvailable',
	}).start();
	await rows().updateOne({ _id: 1 }, { $set: { s: 'a' } });
	expect((await host.reported()).fullMessage).toMatch(/kept no image.*'Current Document'/s);
});

test.each([
	[{ conditions: [where('zone', 'equals', 'north')] }, /stops meeting the trigger's 'Conditions'/],
	[{ aggregationPipeline: '{$match: {"fullDocument.zone": "north"}}' }, /passes no delete event/],
])('Write warns of a mirror that keeps too much: %j', async (given, warning) => {
	await rows().insertOne({ _id: 1, zone: 'north' });
	expect((await mirror(await readSince(undefined, given))).warnings).toMatch(warning);
});

describe.each([{}, { collation: { locale: 'en', strength: 2 } }])(
	'a copy of a collection with %j',
	(options) => {
		test.each([
			{ conditions: [where('zone', 'equals', 'north')] },
			{ aggregationPipeline: '{$match: {"fullDocument.zone": "north"}}' },
			{
				aggregationPipeline:
					'{$match: {$or: [{operationType: "delete"}, {"fullDocument.zone": "north"}]}}',
			},
		])('uses its index, and compares text exactly: %j', async (given) => {
			await mongo.db.createCollection('rows', options);
			await rows().createIndex({ zone: 1 });
			const zoneOf = (id: number) => ['north', 'North'][id % 500] ?? 'south';
			await rows().insertMany(numbers(5000).map((id) => ({ _id: `k${id}`, zone: zoneOf(id) })));
			await mongo.db.command({ profile: 2 });
			const { ids } = await readSince(undefined, given);
			await mongo.db.command({ profile: 0 });
			expect(ids.sort()).toEqual(
				numbers(10)
					.map((at) => `k${at * 500}`)
					.sort(),
			);
			const reads = await mongo.db
				.collection('system.profile')
				.find({ 'command.pipeline.$sort._id': { $exists: true } })
				.toArray();
			expect(reads.map(({ planSummary }) => planSummary)).toContain('IXSCAN { zone: 1 }');
			expect(reads.reduce((sum, { docsExamined }) => sum + docsExamined, 0)).toBeLessThan(200);
		});

		test('passes whole chunks that fail the filter, and keeps every type', async () => {
			await mongo.db.createCollection('rows', options);
			const kept = {
				_id: 'z',
				zone: 'North',
				n: [new Double(1), Long.fromInt(1)],
				odd: { $oid: 'text' },
			};
			await rows().insertMany([
				...numbers(2100).map((id) => ({ _id: `k${id}`, zone: 'north' })),
				kept,
			]);
			const copied = async (given: object) =>
				(await readSince(undefined, { outputExtendedJson: true, ...given })).items.map(
					(item) => item.fullDocument,
				);
			expect(await copied({ conditions: [where('zone', 'notEquals', 'north')] })).toEqual(
				(await copied({})).slice(-1),
			);
		});
	},
);
