import { type IExecuteFunctions, type INode, NodeConnectionTypes } from 'n8n-workflow';

import type { CommitHost, ExecutionNotes } from '../../core/commit/commitHost';
import { allowedDirectory } from '../shared/fileAccess';
import { staticDataStore } from './staticDataStore';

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

/** n8n derives the node that an agent calls from ours, under this name. */
export const isTool = ({ type }: INode): boolean => type.endsWith('Tool');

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
			return isTool(node) || mayRunAgain(context, [node, ...ancestors()]);
		},
		staticStore: (key) => staticDataStore(context, key),
		allowDirectory: allowedDirectory,
	};
}
