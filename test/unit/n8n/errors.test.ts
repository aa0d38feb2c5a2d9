import { inspect } from 'node:util';

import { explainError } from '../../../core/mongo/explainError';
import { MongoDbWrite } from '../../../nodes/MongoDbWrite/MongoDbWrite.node';
import { toNodeError } from '../../../nodes/shared/nodeError';

const node: any = { id: 'id', name: 'Write', type: 'write', parameters: {} };

function faultyCode(message: string): never {
	throw new TypeError(message);
}

test('an error for n8n has its causes and their stacks, without the secret', () => {
	let original: unknown;
	try {
		faultyCode('Bad hunter2\n    at hunter2');
	} catch (error) {
		original = error;
	}
	const error: any = toNodeError(node, explainError(original, ['hunter2']));
	expect(error.cause).toMatchObject({ code: 'UNEXPECTED', cause: { name: 'TypeError' } });
	expect(error.cause.cause.stack).toContain('faultyCode');
	expect(inspect(error, { depth: 9 }) + JSON.stringify(error)).not.toContain('hunter2');
});

test('Write logs the stack of an unexpected error once, and throws it with its cause', async () => {
	const logger = { error: jest.fn() };
	const context: any = {
		logger,
		getNode: () => node,
		getWorkflow: () => ({ id: 'w', name: 'Orders' }),
		getInputData: () => [{ json: {} }, { json: {} }],
		getCredentials: () => faultyCode('Bad mongodb://app:hunter2@host'),
		continueOnFail: () => false,
		getContext: () => ({}),
	};
	const error = await new MongoDbWrite().execute.call(context).catch((thrown) => thrown);
	expect(logger.error.mock.calls).toEqual([
		[expect.stringMatching(/^\[Orders \/ Write\] Bad[^]*at faultyCode/), { workflowId: 'w' }],
	]);
	expect(inspect(error, { depth: 9 })).toContain('faultyCode');
	expect(inspect([error, logger.error.mock.calls], { depth: 9 })).not.toContain('hunter2');
});
