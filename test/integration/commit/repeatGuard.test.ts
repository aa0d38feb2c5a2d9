import { useWriter } from '../write/writer';
import { hostFor, originOf } from './deliveries';

const { write, stored } = useWriter();

/** One visit, delivered at that time by the trigger's clock. */
const visit = (at: number, repeatsBefore?: number, parameters = {}) =>
	write(
		[{ _id: 1 }],
		{
			operation: 'update',
			fieldActions: [{ path: 'visits', action: 'increment', value: '1' }],
			...parameters,
		},
		{
			host: hostFor(),
			origin: {
				...originOf(at, at + 1, { revision: at, streamId: `since ${repeatsBefore}` }),
				repeatsBefore,
			},
		},
	);

test('an increment stops at a rewind, and goes on for that one once its checkpoint is discarded', async () => {
	const discarding = { forceDeleteTempCheckpointLocation: true };
	await visit(10);
	expect((await visit(30, 20)).fault(0).error.message).toContain('a second time');
	expect(await stored()).toMatchObject([{ visits: 1 }]);
	await visit(31, 20, discarding);
	await visit(32, 20, discarding);
	expect((await visit(50, 40, discarding)).statuses).toEqual(['notTried']);
	expect(await stored()).toMatchObject([{ visits: 3 }]);
});

test('a writer that had added nothing before the rewind does not stop', async () => {
	await visit(10, undefined, { fieldActions: [{ path: 'seen', action: 'max', value: '1' }] });
	await visit(30, 20);
	await visit(31, 20);
	expect(await stored()).toMatchObject([{ visits: 2 }]);
});
