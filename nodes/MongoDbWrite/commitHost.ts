import type { IExecuteFunctions, INode } from 'n8n-workflow';

import type { CommitHost, ExecutionNotes } from '../../core/write/model/commitHost';
import { allowedDirectory } from '../shared/fileAccess';
import { isLastRun, mayRunAgain } from './laterRuns';
import { staticDataStore } from './staticDataStore';

const NOTES_KEY = 'mongoDbStreamsWrites';
const TRIGGER_TYPE = /\.mongoDbChangeStreamTrigger$/;

/** n8n derives the node that an agent calls from ours, under this name. */
export const isTool = ({ type }: INode): boolean => type.endsWith('Tool');

export function commitHost(
	context: IExecuteFunctions,
	node: INode,
	databaseVaries: boolean,
): CommitHost {
	const mode = context.getMode();
	const isTest = mode === 'manual' || mode === 'evaluation';
	// Getters, because a write without a checkpoint needs none of this.
	return {
		writerId: `${context.getWorkflow().id}/${node.id}`,
		isTest,
		// The retry of a test run's execution is no test run, and so has other records.
		neverRetries: isTest && !node.retryOnFail,
		isSubWorkflow: mode === 'integrated',
		databaseVaries,
		get notes(): ExecutionNotes {
			return (context.getContext('flow')[NOTES_KEY] ??= {}) as ExecutionNotes;
		},
		get isFedByTrigger(): boolean {
			return context.getParentNodes(node.name).some(({ type }) => TRIGGER_TYPE.test(type));
		},
		get mayRunAgain(): boolean {
			return isTool(node) || mayRunAgain(context, node);
		},
		get isLastRun(): boolean {
			return !isTool(node) && isLastRun(context, node);
		},
		staticStore: (key) => staticDataStore(context, key),
		allowDirectory: allowedDirectory,
	};
}
