import type { ITriggerFunctions, ITriggerResponse } from 'n8n-workflow';

import { StreamsError } from '../../core/errors';
import type { StreamHost } from '../../core/stream/host';
import { startStream } from '../../core/stream/startStream';
import { readConnection } from '../shared/credential';
import { allowedDirectory } from '../shared/fileAccess';
import { toOneLineError } from '../shared/nodeError';
import { preparePack } from './envelope';
import { readSettings } from './readSettings';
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
	if (usesStaticData && process.env.EXECUTIONS_MODE === 'queue') {
		throw new StreamsError(
			'INVALID_OPTION',
			'n8n runs in queue mode, where a checkpoint kept with the workflow can be lost',
			"Set the option 'Checkpoint Store' to 'MongoDB Collection'.",
		);
	}

	const node = context.getNode();
	const { id: workflowId, name: workflowName } = context.getWorkflow();
	const checkpointKey = `${workflowId}-${node.id}`;
	const ownStore = new StaticDataStore(context, checkpointKey);
	const log = (level: 'info' | 'warn' | 'error', message: string): void =>
		context.logger[level](`[${workflowName} / ${node.name}] ${message}`, { workflowId });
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
		log,
		report(error) {
			log('error', error.fullMessage);
			context.saveFailedExecution(toOneLineError(node, error));
		},
	};

	const isUnattended = ['init', 'leadershipChange'].includes(context.getActivationMode());
	const stream = await startStream(host, settings, { isUnattended });
	ownStore.isStarting = false;
	return { closeFunction: () => stream.stop() };
}
