import type { IExecuteFunctions } from 'n8n-workflow';

import type { CheckpointStore } from '../../core/stores/store';
import { StreamsError } from '../../core/support/errors';
import { isQueueMode } from '../shared/queueMode';
import { hasCurrentStaticData, journalFor } from '../shared/staticData';

/** n8n never saves the static data of a test run, so its records last for that run only. */
function staticCopy(context: IExecuteFunctions, key: string): CheckpointStore {
	// A node's own static data goes by its name, and is lost when it is renamed.
	const data = context.getWorkflowStaticData('global');
	return {
		load: async () => (data[key] === undefined ? undefined : String(data[key])),
		save: async (text) => void (data[key] = text),
		close: async () => undefined,
	};
}

/**
 * The journal serves the executions that lack the current static data, and the static data serves
 * a machine that lacks the journal. An execution with neither keeps its records in a side journal,
 * where they cannot hide those in the static data.
 */
function journaled(context: IExecuteFunctions, key: string): CheckpointStore {
	const copy = staticCopy(context, key);
	const journal = journalFor(key);
	const sideJournal = journalFor(`${key}-side`);
	const isCurrent = hasCurrentStaticData(context);
	// The flow context is saved with the execution, so its retry still has the mark.
	const flow = context.getContext('flow');
	const savedMark = `mongoDbStreamsSaved:${key}`;
	let hasNeither = false;
	return {
		async load() {
			const text = (await journal.load()) ?? (await copy.load());
			hasNeither = text === undefined && !isCurrent;
			if (hasNeither && flow[savedMark]) {
				throw new StreamsError(
					'CHECKPOINT_UNAVAILABLE',
					'The records of what this execution has already written are not on this machine',
					"Retry it with the currently saved workflow, whose static data has them. To be independent of the machine, set 'Checkpoint Store' to 'MongoDB Collection'.",
				);
			}
			return text ?? (await sideJournal.load());
		},
		async save(text) {
			if (hasNeither) return await sideJournal.save(text);
			if (isCurrent) await copy.save(text);
			await journal.save(text);
			flow[savedMark] = true;
		},
		close: async () => undefined,
	};
}

export function staticDataStore(context: IExecuteFunctions, key: string): CheckpointStore {
	if (isQueueMode()) {
		throw new StreamsError(
			'CHECKPOINT_UNAVAILABLE',
			'In queue mode a worker starts each execution with empty static data, so it cannot hold a checkpoint',
			"Set 'Checkpoint Store' to 'MongoDB Collection'.",
		);
	}
	return context.getMode() === 'manual' ? staticCopy(context, key) : journaled(context, key);
}
