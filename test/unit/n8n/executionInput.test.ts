import { atOnce } from '../../../core/support/steps';
import {
	asOneItem,
	asSeparateItems,
	prepareBatchText,
	readInput,
	SerializableBatch,
} from '../../../nodes/MongoDbChangeStreamTrigger/executionInput';

const metadata = { warnings: ['note'], checkpoint: '{}', origin: { database: 'shop' } };
const stored = (input) => JSON.parse(JSON.stringify(input));
const small = JSON.parse('[{"items": "[1]", "__proto__": {"a": [null, "é😀\\"\\n"]}}, {"n": 2}]');
const wordy = [{ text: 'long '.repeat(1000) }, { n: 2 }];

test.each([
	['many small values', small, 'string'],
	['long texts', wordy, 'object'],
])('a batch of %s comes out as it went in, also after it was stored', (_, items, storedType) => {
	const oneItem = asOneItem(new SerializableBatch(items), metadata);
	expect(readInput(oneItem)[0]).toBe(items);
	expect(stored(oneItem).map(({ json }) => typeof json.items)).toEqual([storedType]);
	for (const input of [oneItem, asSeparateItems(items, metadata)]) {
		const [found, foundMetadata] = readInput(stored(input));
		expect(JSON.stringify(found)).toBe(JSON.stringify(items));
		expect(foundMetadata).toMatchObject(metadata);
	}
});

test('a prepared batch is stored without another look at its items', () => {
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
	atOnce(prepareBatchText(items));
	looks = 0;
	const input = stored(asOneItem(new SerializableBatch(items), metadata));
	expect(looks).toBe(0);
	expect(readInput(input)[0]).toEqual([{ list }]);
});

test('input that the trigger did not emit is no batch', () => {
	expect(readInput([])).toBeUndefined();
	expect(readInput([{ json: { items: '[{}]', isPacked: true } }])).toBeUndefined();
});
