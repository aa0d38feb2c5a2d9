import fc from 'fast-check';
import { BSON } from 'mongodb';
import { bsonToJson } from '../../../core/values/fromBson';
import { createDocumentConverter } from '../../../core/values/toBson';
import { sizeBound } from '../../../core/write/sizeBound';
import { anyDocumentBytes } from '../values/stored';

test('the bound is never below the size of the serialised document', () => {
	const convert = createDocumentConverter();
	fc.assert(
		fc.property(anyDocumentBytes, (bytes) => {
			const document = convert(bsonToJson(bytes, true));
			expect(sizeBound(document)).toBeGreaterThanOrEqual(BSON.serialize(document).length);
		}),
		{ seed: 1, numRuns: 500 },
	);
});
