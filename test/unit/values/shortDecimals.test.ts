import { Decimal128 } from 'bson';
import fc from 'fast-check';
import { decimalOf } from '../../../core/values/bson/numbers';

test("a short decimal has the bytes that the library's parser gives", () => {
	fc.assert(
		fc.property(fc.stringMatching(/^-?[0019]{1,16}(\.[0059]{1,14})?$/), (text) => {
			expect(Buffer.from(decimalOf(text)!.bytes)).toEqual(
				Buffer.from(Decimal128.fromString(text).bytes),
			);
		}),
		{ numRuns: 200 },
	);
});
