import { unwrapRows } from '../../../nodes/MongoDbWrite/rowParameters';

const rows = [{ any: 'row' }];

test.each([
	[
		{ metrics: { metric: rows }, fieldTypes: { field: rows } },
		{ metrics: rows, fieldTypes: rows },
	],
	[
		{ metrics: {}, fieldTypes: {} },
		{ metrics: [], fieldTypes: [] },
	],
	[{ fieldTypes: rows }, { fieldTypes: rows }],
	[{ fieldTypes: { price: 'decimal' } }, { fieldTypes: { price: 'decimal' } }],
])('core gets %j as %j', (saved, unwrapped) => expect(unwrapRows(saved)).toEqual(unwrapped));
