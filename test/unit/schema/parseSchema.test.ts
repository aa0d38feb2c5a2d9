import fc from 'fast-check';
import { formatSchema } from '../../../core/schema/formatSchema';
import { parseSchema } from '../../../core/schema/parseSchema';
import { attempt, errorOf, FUZZ, textFrom } from '../values/stored';

const normal = (value) => formatSchema(parseSchema(value));

const JSON_FORM = {
	type: 'struct',
	fields: [
		{ name: 'qty', type: 'integer', nullable: false, metadata: {} },
		{ name: 'tags', type: { type: 'array', elementType: 'string', containsNull: true } },
		{ name: 'by day', type: { type: 'map', keyType: 'string', valueType: 'decimal(9,2)' } },
		{ name: 'box', type: { type: 'struct', fields: [{ name: 'w', type: 'long' }] } },
	],
};

test.each([
	[
		'DDL',
		'qty INT NOT NULL, tags ARRAY<STRING>, `by day` MAP<STRING, DECIMAL(9,2)>, box STRUCT<w: BIGINT>',
	],
	[
		'a struct',
		'struct<qty:integer not null,tags:array<varchar(9)>,`by day`:map<string,numeric(9, 2)>,box:struct<w long>>',
	],
	[
		'a table definition',
		'(\r\n qty Int NOT NULL COMMENT \'a, b\', -- count\r\n tags Array<String> NULL, /* x */\r\n "by day" Map<String,Dec(9,2)>, box.w Long,\r\n);',
	],
	[
		'a word processor',
		'\ufeffqty\u00a0INT NOT NULL COMMENT ‘it’s’, tags ARRAY<STRING>, “by day” MAP<STRING, DECIMAL(9,2)>, box.w BIGINT',
	],
	['JSON', JSON.stringify(JSON_FORM)],
	[
		'pasted JSON',
		`\ufeff// orders\n${JSON.stringify(JSON_FORM)
			.replace(/"(.*?)"/g, '“$1”')
			.replace(']}', '],}')}`,
	],
	['an object', JSON_FORM],
])('from %s', (_, value) => {
	expect(normal(value)).toBe(
		'qty INT NOT NULL, tags ARRAY<STRING>, `by day` MAP<STRING, DECIMAL(9,2)>, box STRUCT<w: BIGINT>',
	);
});

test.each([
	[' ', 'STRUCT<>'],
	['```sql\n`a` INT\n```', 'a INT'],
	['struct INT, not STRING', 'struct INT, not STRING'],
	['größe SHORT, `a``b.c` BYTE', '`größe` SMALLINT, `a``b.c` TINYINT'],
	['a.b INT, c DATE, a.d.e DECIMAL', 'a STRUCT<b: INT, d: STRUCT<e: DECIMAL>>, c DATE'],
])('%j', (text, expected) => expect(normal(text)).toBe(expected));

test.each([
	['a INT,\nb MONEY', /has "MONEY" where a type should be, at line 2, column 3.*BIGINT/],
	['unit price INT', /backquotes/],
	['a INT b INT', /"b" where "," or the end/],
	['a ARRAY<INT', /ends where ">"/],
	['INT', /ends where a type/],
	['a INT, a STRING', /"a" a second time/],
	['a INT, a.b STRING', /"a.b" a second time/],
	['a MAP<INT, INT>', /always text/],
	['a DECIMAL(2,5)', /impossible size/],
	[`a ${'ARRAY<'.repeat(50_000)}`, /levels/],
	[`${'a.'.repeat(50_000)}a INT`, /levels/],
	['a INT,'.repeat(200_000), /characters/],
	['{"type": "array", "elementType": "long"}', /not a struct/],
	[{ qty: 'INT' }, /not a struct/],
	[{ type: 'struct', fields: [{ name: 'a', type: 'money' }] }, /at "a" has "money"/],
	[{ type: 'struct', fields: [{ type: 'long' }] }, /without a "name"/],
])('refusal %#', (value, message) => {
	const error = errorOf(() => parseSchema(value, 'Schema Hint'));
	expect(error.code).toBe('INVALID_OPTION');
	expect(error.message).toMatch(/^'Schema Hint' /);
	expect(error.fullMessage).toMatch(message);
});

test('any text is refused, or gives a schema that survives formatting', () => {
	const pieces = [
		'a INT',
		'b ',
		'ARRAY<',
		'STRUCT<',
		'MAP<STRING,',
		'DECIMAL(',
		'INT',
		'9',
		' NOT NULL',
		'--',
		'/*',
		'{fields:[',
		'{name:"a",type:',
		...',:.<>()`"“” \n]}',
	];
	fc.assert(
		fc.property(textFrom(pieces), (text) => {
			const schema = attempt(() => parseSchema(text))?.value;
			if (schema) expect(parseSchema(formatSchema(schema))).toEqual(schema);
		}),
		{ ...FUZZ, numRuns: FUZZ.numRuns * 4 },
	);
});
