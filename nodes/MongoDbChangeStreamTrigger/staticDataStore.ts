import type { IExecuteFunctions, ITriggerFunctions } from 'n8n-workflow';

import type { CheckpointStore } from '../../core/stores/store';
import { isContinuedBy, laterCheckpoint } from '../../core/stream/checkpoint/streamCheckpoint';
import { journalFor } from '../shared/staticData';

type Context = Pick<IExecuteFunctions | ITriggerFunctions, 'getWorkflowStaticData' | 'getNode'>;

// A node's own static data goes by its name, and would be lost when the node is renamed.
const fieldOf = (context: Context): string => `mongoDbStreams:${context.getNode().id}`;

function readStaticData(context: Context): string | undefined {
	const value = context.getWorkflowStaticData('global')[fieldOf(context)];
	return value === undefined || typeof value === 'string' ? value : JSON.stringify(value);
}

export function writeStaticData(context: Context, checkpoint: string): void {
	context.getWorkflowStaticData('global')[fieldOf(context)] = checkpoint;
}

/**
 * n8n saves the trigger's copy of the static data whole, which would roll back what other nodes
 * stored since. So that copy is written only to fix a new stream's start, each execution then
 * writes the checkpoint into its own copy, and a journal file holds what no execution carried.
 */
export class StaticDataStore implements CheckpointStore {
	/** n8n saves the trigger's copy right after `trigger()` returns, while it is still fresh. */
	isStarting = true;
	private readonly journal: CheckpointStore;

	constructor(
		private readonly context: Context,
		key: string,
	) {
		this.journal = journalFor(key);
	}

	async load(): Promise<string | undefined> {
		return laterCheckpoint(await this.journal.load(), readStaticData(this.context));
	}

	async save(text: string): Promise<void> {
		await this.journal.save(text);
		if (this.isStarting && !isContinuedBy(readStaticData(this.context), text)) {
			writeStaticData(this.context, text);
		}
	}

	async close(): Promise<void> {}
}
