import type { ITriggerFunctions, ITriggerResponse } from 'n8n-workflow';

import { StreamsError } from '../../core/support/errors';
import type { StreamHost } from '../../core/stream/model/host';
import { startStream } from '../../core/stream/startStream';
import { readConnection } from '../shared/credential';
import { allowedDirectory } from '../shared/fileAccess';
import { log } from '../shared/log';
import { isQueueMode } from '../shared/queueMode';
import { preparePack } from './envelope';
import { readSettings } from './readSettings';
import { reportFault } from './reportFault';
import { runExecution } from './runExecution';
import { StaticDataStore } from './staticDataStore';

export async function startTrigger(context: ITriggerFunctions): Promise<ITriggerResponse> {
	const settings = readSettings(
		context,
		context.getNodeParameter.bind(context),
		await readConnection(context),
	);
	const usesStaticData = settings.checkpointStore === 'staticData';
	// Workers start with empty static data and replace the stored value, and a new main has no journal.
	if (usesStaticData && isQueueMode()) {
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
		prepareLargeBatch: preparePack,
		deliver: ({ items, checkpoint, ...envelope }) =>
			runExecution(
				context,
				items,
				{ ...envelope, checkpoint: usesStaticData ? checkpoint : undefined },
				settings.acknowledge !== 'immediately',
			),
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
