import { resolveConnection } from '../../../core/mongo/connectionTarget';
import { resolveWriteSettings } from '../../../core/write/model/writeSettings';

const resolve = (given: Record<string, unknown>, path = '') =>
	resolveWriteSettings(
		{ database: 'shop', collection: 'orders', ...given },
		resolveConnection({ connectionString: `mongodb://127.0.0.1/${path}` }),
	);

test('the defaults are those of the Spark connector', () => {
	expect(resolve({})).toMatchObject({
		operation: 'replace',
		idPaths: ['_id'],
		upsertDocument: true,
		ordered: true,
		maxBatchSize: 512,
		convertJson: 'false',
		ignoreNullValues: false,
		outputMode: 'append',
		writeConcern: { w: undefined, journal: undefined, wtimeoutMS: undefined },
	});
});

test.each([
	[
		{ idFieldList: '\ufeff shop ,\u00a0customer.id,shop\r\n' },
		{ idPaths: ['shop', 'customer.id'] },
	],
	[{ collection: ' q1\\,q2 ' }, { collection: 'q1,q2' }],
	[{ collection: 2025 }, { collection: '2025' }],
	[{ convertJson: 'TRUE' }, { convertJson: 'any' }],
	[{ writeConcernW: ' Majority ' }, { writeConcern: { w: 'majority' } }],
	[{ writeConcernW: 'twoSites' }, { writeConcern: { w: 'twoSites' } }],
	[
		{ operation: 'applyChanges', collection: '', convertJson: 'any' },
		{ collection: '', convertJson: 'false' },
	],
	[{ operation: 'replace', ignoreDuplicatesOnInsert: true }, { ignoreDuplicatesOnInsert: false }],
])('%j is read', (given, expected) => {
	expect(resolve(given)).toMatchObject(expected);
});

test('the URI fills in only the names that are empty', () => {
	expect(resolve({ database: 'archive', collection: ' ' }, 'shop.a.b')).toMatchObject({
		database: 'archive',
		collection: 'a.b',
	});
});

test.each([
	[{ collection: '' }, 'No collection'],
	[{ database: '' }, 'No database'],
	[{ collection: 'orders,returns' }, 'several collections'],
	[{ collection: '*' }, 'several collections'],
	[{ collection: { $ne: 1 } }, 'cannot be an object'],
	[{ idFieldList: 'a,,b' }, 'an empty name'],
	[{ idFieldList: '$where' }, 'cannot be matched on'],
	[{ idFieldList: 'a..b' }, 'cannot be matched on'],
	[{ convertJson: 'yes' }, 'cannot be "yes"'],
	[{ maxBatchSize: 0 }, 'cannot be "0"'],
	[{ writeConcernW: -1 }, 'cannot be "-1"'],
	[{ writeConcernW: '1.5' }, 'cannot be "1.5"'],
	[{ writeConcernW: 0, writeConcernJournal: true }, 'cannot wait for the journal'],
	[{ writeConcernWTimeoutMS: -5 }, 'cannot be "-5"'],
	[{ operation: 'insert', outputMode: 'update' }, 'writes by ID'],
])('%j is refused', (given, message) => {
	expect(() => resolve(given)).toThrow(message);
});
