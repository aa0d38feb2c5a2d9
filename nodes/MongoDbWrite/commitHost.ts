import { type IExecuteFunctions, type INode, NodeConnectionTypes } from 'n8n-workflow';

import type { CheckpointStore } from '../../core/checkpoint/store';
import type { CommitHost, ExecutionNotes } from '../../core/commit/commitHost';
import { StreamsError } from '../../core/errors';
import { allowedDirectory } from '../shared/fileAccess';

const NOTES_KEY = 'mongoDbStreamsWrites';
const TRIGGER_TYPE = /\.mongoDbChangeStreamTrigger$/;

/** n8n's contexts have this method, but its types do not promise it. */
interface WithConnections {
	getConnections?(node: { name: string }, type: string): Array<unknown[] | null>;
}

/** A node runs once for each wire into an input, and a loop is one more wire. */
function mayRunAgain(context: IExecuteFunctions, path: Array<{ name: string }>): boolean {
	const wired = context as WithConnections;
	return path.some(
		(node) =>
			wired
				.getConnections?.(node, NodeConnectionTypes.Main)
				.some((wires) => (wires?.length ?? 0) > 1) ?? true,
	);
}

function staticStore(context: IExecuteFunctions, key: string): CheckpointStore {
	if (process.env.EXECUTIONS_MODE === 'queue') {
		throw new StreamsError(
			'CHECKPOINT_UNAVAILABLE',
			'In queue mode a worker starts each execution with empty static data, so it cannot hold a checkpoint',
			"Set 'Checkpoint Store' to 'MongoDB Collection'.",
		);
	}
	// A node's own static data goes by its name, and is lost when it is renamed.
	const data = context.getWorkflowStaticData('global');
	return {
		load: async () => (data[key] === undefined ? undefined : String(data[key])),
		save: async (text) => void (data[key] = text),
		close: async () => undefined,
	};
}

export function commitHost(
	context: IExecuteFunctions,
	node: INode,
	databaseVaries: boolean,
): CommitHost {
	const ancestors = (): ReturnType<IExecuteFunctions['getParentNodes']> =>
		context.getParentNodes(node.name);
	const mode = context.getMode();
	// Getters, because a write without a checkpoint needs none of this.
	return {
		writerId: `${context.getWorkflow().id}/${node.id}`,
		isTest: mode === 'manual' || mode === 'evaluation',
		isSubWorkflow: mode === 'integrated',
		databaseVaries,
		get notes(): ExecutionNotes {
			return (context.getContext('flow')[NOTES_KEY] ??= {}) as ExecutionNotes;
		},
		get isFedByTrigger(): boolean {
			return ancestors().some(({ type }) => TRIGGER_TYPE.test(type));
		},
		get mayRunAgain(): boolean {
			return context.isToolExecution?.() || mayRunAgain(context, [node, ...ancestors()]);
		},
		staticStore: (key) => staticStore(context, key),
		allowDirectory: allowedDirectory,
	};
}
