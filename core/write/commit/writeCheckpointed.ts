import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { writeComplete } from '../bulk/complete';
import { isFault, type ItemOutcome } from '../model/outcome';
import { Pacer } from '../../support/pacer';
import type { WriteContext } from '../model/request';
import type { ChunkWriter } from './commitChunks';
import type { CommitSettings } from '../model/commitOptions';
import { fencedWriter } from './fencedWriter';
import { ItemWriter } from './itemWriter';
import { withCheckpoint } from './withCheckpoint';

/** The collections that the settings name. Those that change events name are not among them. */
async function namedTargets(context: WriteContext): Promise<Namespace[]> {
	const targets = new Map<string, Namespace>();
	const pacer = new Pacer();
	for (let index = 0; index < context.itemCount; index++) {
		try {
			const { database, collection } = context.settingsAt(index);
			const target = { database, collection };
			if (database && collection) targets.set(namespaceText(target), target);
		} catch {
			// The item fails with this reason when its turn comes.
		}
		if (pacer.isDue()) await pacer.pause();
	}
	return [...targets.values()];
}

/** The input replaces the collection as a whole, so it is one chunk, and recorded only if whole. */
const completeWriter = (context: WriteContext): ChunkWriter => ({
	isOrdered: true,
	async write() {
		const outcomes = await writeComplete(context);
		const fault = outcomes.find(isFault);
		return { outcomes: new Map(outcomes.entries()), stopReason: fault?.error, isVoid: !!fault };
	},
});

/** Every operation but rollup, with a checkpoint. */
export async function writeCheckpointed(
	context: WriteContext,
	settings: CommitSettings,
): Promise<ItemOutcome[]> {
	// The trigger delivers a failed batch again, whole or in parts, and perhaps with other content.
	const isAllOrNothing =
		!!context.origin?.batch && !settings.batchId && !context.continuesOnFailure;
	// The collection store's own transactions keep a late execution out.
	const needsFence = settings.checkpointStore !== 'collection' && !settings.batchId;
	const writer =
		context.settings.outputMode === 'complete'
			? completeWriter(context)
			: (needsFence && fencedWriter(context)) || new ItemWriter(context, isAllOrNothing);
	const targets = settings.checkpointStore === 'collection' ? await namedTargets(context) : [];
	return await withCheckpoint(context, settings, writer, targets);
}
