import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bsonToJson } from '../../../core/values/ejson/fromBson';
import { attempt, bytesOf, converterOf, parseLiteral, roundTrip } from './stored';

const folder = process.env.BSON_CORPUS_DIR;

if (!folder) {
	test.skip('the BSON corpus (skipped: BSON_CORPUS_DIR does not name its folder)', () => {});
} else {
	const files = readdirSync(folder)
		.filter((name) => name.endsWith('.json'))
		.map((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')));
	const current = files.filter((file) => !file.deprecated);
	const cases = current.flatMap((file) => file.valid ?? []).filter((valid) => !valid.lossy);
	const hex = (bytes) => bytes.toString('hex').toUpperCase();
	const failing = (produce) =>
		cases.filter((valid) => hex(produce(valid)) !== valid.canonical_bson.toUpperCase());

	test('every valid case survives Extended JSON byte for byte', () => {
		expect(cases.length).toBeGreaterThan(600);
		expect(failing((valid) => roundTrip(Buffer.from(valid.canonical_bson, 'hex')))).toEqual([]);
	});

	test('canonical and degenerate Extended JSON text gives the same bytes', () => {
		const parsed = (text) => bytesOf(parseLiteral(text));
		expect(failing((valid) => parsed(valid.canonical_extjson))).toEqual([]);
		expect(failing((valid) => parsed(valid.degenerate_extjson ?? valid.canonical_extjson))).toEqual(
			[],
		);
	});

	test('deprecated and lossy cases can be read and written back', () => {
		for (const valid of files.flatMap((file) => file.valid ?? [])) {
			const bytes = Buffer.from(valid.canonical_bson, 'hex');
			expect(Object.keys(bsonToJson(roundTrip(bytes), false))).toEqual(
				Object.keys(bsonToJson(bytes, false)),
			);
		}
	});

	test('every malformed wrapper is refused', () => {
		const convert = converterOf();
		const malformed = files.flatMap((file) =>
			(file.parseErrors ?? []).map(({ string }) =>
				file.bson_type === '0x13' ? { d: { $numberDecimal: string } } : JSON.parse(string),
			),
		);
		expect(malformed.length).toBeGreaterThan(150);
		expect(malformed.filter((json) => attempt(() => convert(json)))).toEqual([]);
	});
}
