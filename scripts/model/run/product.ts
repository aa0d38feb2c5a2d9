// The only file of the model test that imports the product.
import type { Document } from 'mongodb';

import { resolveConnection } from '../../../core/mongo/connectionTarget';
import type { BatchResult, StreamHost } from '../../../core/stream/model/host';
import { resolveStreamSettings } from '../../../core/stream/settings/streamSettings';
import { startStream } from '../../../core/stream/startStream';
import type * as WriteNode from '../../../nodes/MongoDbWrite/MongoDbWrite.node';
import { leaveTriggerOrigin } from '../../../nodes/shared/triggerOrigin';
import { executeContext, runNode, type StandInWorkflow } from './n8nStandIn';

export { closeAllClients } from '../../../test/support/clients';

// Without `.ts`, tsx would load the JSON file of the same name.
const WRITE_NODE = '../../../nodes/MongoDbWrite/MongoDbWrite.node.ts';
// eslint-disable-next-line @typescript-eslint/no-require-imports
const { MongoDbWrite } = require(WRITE_NODE) as typeof WriteNode;

/** Runs the Write node of the execution, and tells of each try that throws. */
export type RunWrite = (
	items: Document[],
	onThrow: (error: unknown) => Promise<void>,
) => Promise<void>;

export interface Surroundings {
	workflow: StandInWorkflow;
	/** The trigger's `staticData` store. */
	saved: { text?: string };
	execute(items: Document[], write: RunWrite): Promise<BatchResult>;
	log(message: string): void;
	report(message: string): void;
	onResting(): void;
}

/** Returns the function that stops the trigger again. */
export async function startTrigger(
	parameters: Document,
	{ workflow, saved, execute, log, report, onResting }: Surroundings,
): Promise<() => Promise<void>> {
	const connection = resolveConnection(workflow.credential);
	const host: StreamHost = {
		checkpointKey: workflow.id,
		ownStore: {
			load: async () => saved.text,
			save: async (text) => void (saved.text = text),
			close: async () => undefined,
		},
		allowedDirectory: async (path) => path,
		readConnection: async () => connection,
		deliver: ({ items, origin }) =>
			execute(items, async (input, onThrow) => {
				const context = executeContext(workflow, input);
				// A copied origin, as in queue mode, has Write convert each event instead of using its bytes.
				leaveTriggerOrigin(context, items.length % 2 === 0 ? { ...origin } : origin);
				await runNode(new MongoDbWrite(), context, onThrow);
			}),
		log: (_level, message) => log(message),
		report: (error) => report(error.fullMessage),
		showStatus: ({ state }) => state === 'resting' && onResting(),
	};
	const stream = await startStream(host, resolveStreamSettings(parameters, connection, 'UTC'));
	return () => stream.stop();
}
