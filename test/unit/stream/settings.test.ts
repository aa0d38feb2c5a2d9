import fc from 'fast-check';
import { DateTime } from 'luxon';

import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { describeCollections, parseCollectionList } from '../../../core/mongo/namespace';
import { parseStartTime } from '../../../core/stream/settings/startTime';
import { resolveStreamSettings } from '../../../core/stream/settings/streamSettings';
import { StreamsError } from '../../../core/support/errors';

const settings = (given, path = 'shop.rows') =>
	resolveStreamSettings(
		given,
		resolveConnection({ connectionString: `mongodb://db.example/${path}` }),
		'UTC',
	);

describe('collection list', () => {
	test.each([
		['b, a ,b', ['a', 'b']],
		[' * ', 'all'],
		['\\*', ['*']],
		['a*,*', ['*', 'a*']],
		['x\\,y,p\\\\q', ['p\\q', 'x,y']],
		['\\ a b\\ ,\n c', [' a b ', 'c']],
	])('%j is %j', (text, list) => expect(parseCollectionList(text)).toEqual(list));

	test.each([
		['a,', /empty name/],
		['a\\', /ends in a backslash/],
		['a\\b', /escape \\b/],
		['a\nb', /line break/],
		['a$', /cannot be the name/],
		['', /No collection is set/],
	])('%j is refused', (text, message) => expect(() => parseCollectionList(text)).toThrow(message));

	test('any names come back from their escaped form', () => {
		const name = fc.string({ unit: fc.constantFrom(...'ab,\\* é😀'), minLength: 1 });
		fc.assert(
			fc.property(fc.uniqueArray(name, { minLength: 1 }), (names) => {
				expect(parseCollectionList(describeCollections(names))).toEqual(names.toSorted());
			}),
			{ seed: 1, numRuns: 1000 },
		);
	});
});

describe('start time', () => {
	const t = 1740821400;
	test.each([
		[t, 0],
		[` ${t} `, 0],
		['2025-03-01T09:30:00Z', 0],
		['2025-03-01T09:30:00.999Z', 0],
		['2025-03-01T11:30:00+02:00', 0],
		['2025-03-01T10:30:00', 0],
		['2025-03-01 10:30:00', 0],
		[new Date(t * 1000), 0],
		[DateTime.fromSeconds(t), 0],
		[`{"$timestamp": {"t": ${t}, "i": 4}}`, 4],
		[{ $timestamp: { t, i: 4 } }, 4],
		[`Timestamp({ t: ${t}, i: 4 })`, 4],
	])('%j is read, in Berlin where it has no zone', (value, i) => {
		expect(parseStartTime(value, 'Europe/Berlin')).toEqual({ t, i });
	});

	test.each([
		['', /is empty/],
		[t * 1000, /milliseconds/],
		[`${t}.5`, /cannot be read/],
		[-5, /cannot be read/],
		['03/04/2025', /cannot be read/],
		['2025-02-30T00:00:00Z', /cannot be read/],
		['1960-01-01T00:00:00Z', /between 1970/],
	])('%j is refused', (value, message) =>
		expect(() => parseStartTime(value, 'UTC')).toThrow(message),
	);

	test('is not read under latest, and says so', () => {
		expect(settings({ startAtOperationTime: 'never' }).warnings).toEqual([
			expect.stringMatching(/no effect/),
		]);
	});
});

describe('pipeline', () => {
	const stages = [{ $match: { operationType: 'insert' } }];
	test.each([
		['{"$match": {"operationType": "insert"}}'],
		['\ufeff[ // from Compass\n { $match: { operationType: “insert”, }, }, ]'],
		[stages],
		[[...stages, { $changeStreamSplitLargeEvent: {} }]],
	])('%j is read', (aggregationPipeline) =>
		expect(settings({ aggregationPipeline }).stages).toEqual(stages),
	);

	test.each([
		['[{$match: {}}, {$group: {_id: 1}}]', /cannot run the stage \$group/],
		['{status: "paid"}', /Entry 1 .* not one stage/],
		['[{$match: {}, $project: {a: 1}}]', /not one stage/],
		['5', /not one stage/],
	])('%s is refused', (aggregationPipeline, message) =>
		expect(() => settings({ aggregationPipeline })).toThrow(message),
	);

	test.each([
		['{$match: {closed: false}}', ['closed']],
		['{$match: {$or: [{a: 1}, {$expr: {$eq: ["$b.c", "$ns.coll"]}}]}}', ['a', 'b.c']],
		['{$project: {status: 1, "fullDocument.name": 1}}', ['status']],
		['[{$set: {total: "$fullDocument.sum"}}, {$match: {total: 1, "ns.coll": "$text"}}]', []],
	])('%s warns of %j', (aggregationPipeline, paths) => {
		const { warnings } = settings({ aggregationPipeline, publishFullDocumentOnly: true });
		expect(warnings.map((warning) => /path "(.*?)"/.exec(warning)[1])).toEqual(paths);
	});

	test('a match on the document warns that updates lack it', () => {
		const given = { aggregationPipeline: '{$match: {"fullDocument.a": 1}}' };
		expect(settings(given).warnings).toEqual([expect.stringMatching(/update events lack/)]);
		expect(settings({ ...given, lookupFullDocument: 'updateLookup' }).warnings).toEqual([]);
	});
});

test('the URI fills in what the node leaves out, and loses to what it sets', () => {
	const query =
		'shop.rows?mode=permissive&comment=uri&change.stream.publish.full.document.only=true&change.stream.startup.mode=timestamp&change.stream.startup.mode.timestamp.start.at.operation.time=1970-01-01T02:00:09+02:00';
	const resolved = settings({ comment: 'node', publishFullDocumentOnly: false }, query);
	expect(resolved).toMatchObject({
		database: 'shop',
		collections: ['rows'],
		parseMode: 'PERMISSIVE',
		comment: 'node',
		publishFullDocumentOnly: false,
		startTime: { t: 9, i: 0 },
	});
	expect(resolved.warnings).toEqual([expect.stringMatching(/the node wins/)]);
});

test.each([
	[{ operationTypes: [] }, /is empty/],
	[{ operationTypes: ['upsert'] }, /cannot be "upsert"/],
	[{ operationTypes: ['delete'], publishFullDocumentOnly: true }, /has a document/],
	[{ maxPartitionCount: 0 }, /cannot be "0"/],
	[{ maxBatchSize: '1.5' }, /cannot be "1.5"/],
	[{ outputExtendedJson: 'yes' }, /cannot be "yes"/],
	[{ lookupFullDocument: 'always' }, /cannot be "always"/],
	[{ schemaMode: 'explicit' }, /'Schema' is empty/],
	[{ checkpointStore: 'directory' }, /'Checkpoint Location' is empty/],
	[{ onFailure: 'deadLetter', deadLetterCollection: 'rows' }, /where its dead letters go/],
	[{ database: 'a.b' }, /name of a database/],
])('%j is refused', (given, message) => expect(() => settings(given)).toThrow(message));

test('any text in a typed option gives settings or one of our errors', () => {
	const piece = fc.constantFrom(
		...'{}[]:,\\*"- T',
		'$match',
		'$project',
		'$unset',
		'null',
		'2025-01-01',
		'1',
		'a',
		'Timestamp(',
		')',
	);
	const text = fc.array(piece, { maxLength: 12 }).map((pieces) => pieces.join(''));
	const name = fc.constantFrom('collection', 'aggregationPipeline', 'startAtOperationTime');
	fc.assert(
		fc.property(name, text, (option, value) => {
			try {
				settings({ startupMode: 'timestamp', startAtOperationTime: 1, [option]: value });
			} catch (error) {
				expect(error).toBeInstanceOf(StreamsError);
			}
		}),
		{ seed: 1, numRuns: 3000 },
	);
});
