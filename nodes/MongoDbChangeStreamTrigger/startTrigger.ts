import type { ITriggerFunctions, ITriggerResponse } from 'n8n-workflow';

import type { StreamHost } from '../../core/stream/model/host';
import { startStream } from '../../core/stream/startStream';
import { StreamsError } from '../../core/support/errors';
import { readConnection } from '../shared/credential';
import { allowedDirectory } from '../shared/fileAccess';
import { log } from '../shared/log';
import { toOneLineError } from '../shared/nodeError';
import { isQueueMode } from '../shared/queueMode';
import { batchDelivery, continuesOnFailure } from './batchDelivery';
import { faultInput } from './executionInput';
import { readSettings } from './readSettings';
import { StaticDataStore } from './staticDataStore';

/** Shows the fault as a failed execution, which also starts the error workflow. */
function reportFault(context: ITriggerFunctions, error: StreamsError): void {
	const node = context.getNode();
	if (typeof context.saveFailedExecution === 'function') {
		return context.saveFailedExecution(toOneLineError(node, error));
	}
	// Before n8n-workflow 2.7 only an execution can fail, so one is started for `execute()` to fail.
	if (!continuesOnFailure(node)) context.emit([faultInput(error)]);
}

export async function startTrigger(context: ITriggerFunctions): Promise<ITriggerResponse> {
	const settings = readSettings(
		context,
		context.getNodeParameter.bind(context),
		await readConnection(context),
	);
	// Workers start with empty static data and replace the stored value, and a new main has no journal.
	if (settings.checkpointStore === 'staticData' && isQueueMode()) {
		throw new StreamsError(
			'INVALID_OPTION',
			'n8n runs in queue mode, where a checkpoint kept with the workflow can be lost',
			"Set the option 'Checkpoint Store' to 'MongoDB Collection'.",
		);
	}

	const checkpointKey = `${context.getWorkflow().id}-${context.getNode().id}`;
	const ownStore = new StaticDataStore(context, checkpointKey);
	const host: StreamHost = {
		checkpointKey,
		ownStore,
		allowedDirectory,
		readConnection: () => readConnection(context),
		...batchDelivery(context, settings),
		log: (level, message) => log(context, level, message),
		report(error) {
			log(context, 'error', error.fullMessage);
			reportFault(context, error);
		},
	};

	const mode = context.getActivationMode();
	const stream = await startStream(host, settings, {
		isUnattended: mode === 'init' || mode === 'leadershipChange',
		// A user publishes a change in this mode, and n8n's reconciler restores a missing trigger in it.
		waitsForServer: mode === 'update',
	});
	ownStore.isStarting = false;
	return { closeFunction: () => stream.stop() };
}
