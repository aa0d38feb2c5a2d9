import { WholeBatches } from '../../../node-red/runtime/wholeBatches';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

function setUp() {
	const refused: Array<[number, string]> = [];
	const batches = new WholeBatches<number>((index, { message }) => refused.push([index, message]));
	const admit = (index: number) =>
		batches.admit({ delivery: 'd', index, count: 3, messageMode: 'event' } as any, index, false);
	return { refused, admit };
}

test("slow events are put back in the stream's order, and nothing may follow them", () => {
	const { refused, admit } = setUp();
	for (const index of [2, 0]) {
		expect(admit(index)).toBeUndefined();
		jest.advanceTimersByTime(10_000);
	}
	expect(admit(1)).toEqual([0, 1, 2]);
	expect(() => admit(1)).toThrow(/several messages/);
	jest.runAllTimers();
	expect(refused).toEqual([]);
});

test('a batch that lacks an event is refused, and so is that event if it comes late', () => {
	const { refused, admit } = setUp();
	admit(0);
	admit(2);
	jest.runAllTimers();
	expect(refused).toEqual([0, 2].map((index) => [index, expect.stringMatching(/did not reach/)]));
	expect(() => admit(1)).toThrow(/did not reach/);
});

test('an event that comes twice has its whole batch refused', () => {
	const { refused, admit } = setUp();
	admit(0);
	for (const index of [0, 1, 2]) expect(() => admit(index)).toThrow(/several messages/);
	expect(refused).toEqual([[0, expect.stringMatching(/several messages/)]]);
});
