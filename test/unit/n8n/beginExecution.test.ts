import { beginExecution } from '../../../nodes/MongoDbChangeStreamTrigger/beginExecution';
import { asSeparateItems } from '../../../nodes/MongoDbChangeStreamTrigger/executionInput';

test.each([
	['a new execution', 'trigger', undefined, { 'mongoDbStreams:id': 'text' }],
	['a retry', 'retry', undefined, {}],
	['an execution that n8n takes up after a restart', 'trigger', '7', {}],
])("the trigger's static data after %s", async (_, mode, restartExecutionId, expected) => {
	const staticData = {};
	const metadata: any = { checkpoint: 'text', origin: { batch: {} }, warnings: [] };
	await beginExecution({
		additionalData: { restartExecutionId },
		getMode: () => mode,
		getNode: () => ({ id: 'id' }),
		getInputData: () => asSeparateItems([{}], metadata),
		getContext: () => ({}),
		getWorkflowStaticData: () => staticData,
	} as any);
	expect(staticData).toEqual(expected);
});
