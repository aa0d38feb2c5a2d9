import type { BatchResult } from '../../../core/stream/model/host';
import { Delivery, promiseAnswer } from '../../../node-red/runtime/acknowledgements';
import { type AckToken, readParts } from '../../../node-red/runtime/ackToken';

const OK = { status: 'succeeded' } as const;
const FAILED = { status: 'failed', reason: 'bad' } as const;
const INTERRUPTED = { status: 'interrupted', reason: 'down' } as const;

const promiseFor = (delivery: Delivery, index: number, parts?: object) =>
	promiseAnswer({ delivery: delivery.id, index } as AckToken, readParts(parts));
const stateOf = (delivery: Delivery) => Promise.race([delivery.result, Promise.resolve('open')]);

test('a message that is acknowledged twice does not stand in for another', async () => {
	const delivery = new Delivery(2);
	promiseFor(delivery, 0)!(OK);
	expect(promiseFor(delivery, 0)).toBeUndefined();
	expect(await stateOf(delivery)).toBe('open');
	promiseFor(delivery, 1)!(OK);
	expect(await stateOf(delivery)).toEqual(OK);
});

test.each<[BatchResult[], BatchResult]>([
	[[OK, FAILED, OK], FAILED],
	[[FAILED, INTERRUPTED], INTERRUPTED],
	[[INTERRUPTED, FAILED], INTERRUPTED],
])('the answers %j give %j, once all are in', async (answers, result) => {
	const delivery = new Delivery(answers.length);
	for (const [index, answer] of answers.entries()) {
		expect(await stateOf(delivery)).toBe('open');
		promiseFor(delivery, index)!(answer);
	}
	expect(await stateOf(delivery)).toEqual(result);
});

test('a message with two promised answers waits for both', async () => {
	const delivery = new Delivery(1);
	const [first, second] = [promiseFor(delivery, 0)!, promiseFor(delivery, 0)!];
	first(OK);
	second(FAILED);
	expect(await stateOf(delivery)).toEqual(FAILED);
});

test.each([
	[
		'a repeated part',
		[
			{ index: 0, count: 2 },
			{ index: 0, count: 2 },
			{ index: 1, count: 2 },
		],
	],
	['a count that comes with one part only', [{ index: 0 }, { index: 2, count: 3 }, { index: 1 }]],
	[
		'a split of a split',
		[
			{ index: 0, count: 1, parts: { index: 0, count: 2 } },
			{ index: 0, count: 2, parts: { index: 1, count: 2 } },
			{ index: 1, count: 2, parts: { index: 1, count: 2 } },
		],
	],
])('a split message is acknowledged by its last part, with %s', async (_name, parts) => {
	const delivery = new Delivery(1);
	for (const part of parts) {
		expect(await stateOf(delivery)).toBe('open');
		promiseFor(delivery, 0, part)!(OK);
	}
	expect(await stateOf(delivery)).toEqual(OK);
});

test('an ended delivery takes no more answers', () => {
	const delivery = new Delivery(1);
	delivery.end(INTERRUPTED);
	expect(promiseFor(delivery, 0)).toBeUndefined();
});
