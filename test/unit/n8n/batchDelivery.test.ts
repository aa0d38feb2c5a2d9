import { batchDelivery } from '../../../nodes/MongoDbChangeStreamTrigger/batchDelivery';
import { readInput } from '../../../nodes/MongoDbChangeStreamTrigger/executionInput';

const many = Array.from({ length: 500 }, (_, n) => ({ n }));

/** `runsStored` stands for a host that starts each execution from its database. */
function hostThat({ runsStored = false, node = {}, ...settings }) {
	const stored: string[] = [];
	let done;
	const context = {
		getNode: () => node,
		helpers: { createDeferredPromise: () => ({ promise: new Promise((end) => (done = end)) }) },
		emit([input]) {
			stored.push(JSON.stringify(input));
			try {
				readInput(runsStored ? JSON.parse(stored.at(-1)) : input);
				done({ status: 'success' });
			} catch (error) {
				done({ status: 'error', data: { resultData: { error } } });
			}
		},
	};
	const given = { version: 2, acknowledge: 'onSuccess', ...settings };
	const { deliver } = batchDelivery(context as any, given as any);
	return { stored, deliver: (items) => deliver({ items, origin: {} } as any, undefined) };
}

test.each([
	['a large batch', {}, many, false],
	['a small batch', {}, many.slice(1), true],
	['version 1', { version: 1 }, many, true],
	['a batch that is acknowledged at once', { acknowledge: 'immediately' }, many, true],
	[
		'a trigger that continues on failure',
		{ node: { onError: 'continueRegularOutput' } },
		many,
		true,
	],
])('what n8n stores before it starts: %s', async (_, given, items, holdsEvents) => {
	const { stored, deliver } = hostThat(given);
	expect(await deliver(items)).toEqual({ status: 'succeeded' });
	expect(stored[0].includes('499')).toBe(holdsEvents);
});

test('a host that runs what it has stored gets the batch again, with its events', async () => {
	const { deliver } = hostThat({ runsStored: true });
	expect(await deliver(many)).toEqual({
		status: 'interrupted',
		reason: expect.stringContaining('does not hold its events'),
	});
	expect(await deliver(many)).toEqual({ status: 'succeeded' });
});
