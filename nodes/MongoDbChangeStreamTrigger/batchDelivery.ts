import type { INode, ITriggerFunctions } from 'n8n-workflow';

import type { Batch, StreamHost } from '../../core/stream/model/host';
import type { StreamSettings } from '../../core/stream/settings/streamSettings';
import { isQueueMode } from '../shared/queueMode';
import { prepareBatchText, SerializableBatch } from './executionInput';
import { runExecution } from './runExecution';

/** Below this size, storing a batch costs little beside the execution itself. */
const LEAST_UNSTORED = 500;

/** Such a node hands its input to the next node when it fails, as if that were an event. */
export const continuesOnFailure = (node: INode): boolean =>
	node.continueOnFail === true || (node.onError ?? 'stopWorkflow') !== 'stopWorkflow';

/**
 * n8n stores an execution's input only to run it in another process or after a restart. A batch that
 * is not acknowledged comes again anyway, so version 2 leaves a large one out where n8n runs it itself.
 */
export function batchDelivery(
	context: ITriggerFunctions,
	{ version, acknowledge, checkpointStore }: StreamSettings,
): Pick<StreamHost, 'prepareLargeBatch' | 'deliver'> {
	const needsResult = acknowledge !== 'immediately';
	let runsHere =
		version > 1 && needsResult && !isQueueMode() && !continuesOnFailure(context.getNode());
	const isStored = (items: Batch['items']): boolean => !runsHere || items.length < LEAST_UNSTORED;
	return {
		*prepareLargeBatch(items) {
			if (isStored(items)) yield* prepareBatchText(items);
		},
		async deliver({ items, checkpoint, ...rest }) {
			const batch = new SerializableBatch(items, isStored(items));
			const metadata = {
				...rest,
				checkpoint: checkpointStore === 'staticData' ? checkpoint : undefined,
			};
			const result = await runExecution(context, batch, metadata, needsResult);
			if (batch.isStored || batch.wasRead || result.status === 'interrupted') return result;
			runsHere = false;
			const reason = result.status === 'failed' ? result.reason : 'n8n did not pass on its events';
			return { status: 'interrupted', reason };
		},
	};
}
