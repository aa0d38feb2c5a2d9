import { atOnce } from '../../../core/support/steps';
import {
	preparePack,
	seal,
	sealPacked,
	unseal,
} from '../../../nodes/MongoDbChangeStreamTrigger/envelope';

const envelope = { warnings: ['note'], checkpoint: '{}', origin: { database: 'shop' } };
const stored = (input) => JSON.parse(JSON.stringify(input));
const small = JSON.parse('[{"items": "[1]", "__proto__": {"a": [null, "é😀\\"\\n"]}}, {"n": 2}]');
const wordy = [{ text: 'long '.repeat(1000) }, { n: 2 }];

test.each([
	['many small values', small, 'string'],
	['long texts', wordy, 'object'],
])('a batch of %s comes out as it went in, also after it was stored', (_, items, storedType) => {
	const packed = sealPacked(items, envelope);
	expect(unseal(packed)[0]).toBe(items);
	expect(stored(packed).map(({ json }) => typeof json.items)).toEqual([storedType]);
	for (const input of [packed, seal(items, envelope)]) {
		const [found, notes] = unseal(stored(input));
		expect(JSON.stringify(found)).toBe(JSON.stringify(items));
		expect(notes).toMatchObject(envelope);
	}
});

test('a prepared pack is stored without another look at its items', () => {
	const list = Array.from({ length: 50_000 }, (_, n) => n);
	let looks = 0;
	const items = [
		{
			get list() {
				looks++;
				return list;
			},
		},
	];
	atOnce(preparePack(items));
	looks = 0;
	const input = stored(sealPacked(items, envelope));
	expect(looks).toBe(0);
	expect(unseal(input)[0]).toEqual([{ list }]);
});

test('input that the trigger did not emit is no batch', () => {
	expect(unseal([])).toBeUndefined();
	expect(unseal([{ json: { items: '[{}]', isPacked: true } }])).toBeUndefined();
});
