import { StreamsError } from '../../support/errors';
import type { Namespace } from '../../mongo/collectionFacts';
import { isFault, type ItemOutcome } from '../model/outcome';
import { Pacer } from '../../support/pacer';
import type { WriteContext } from '../model/request';
import { openCommitScope } from './commitScope';
import { type ChunkWriter, commitChunks } from './commitChunks';
import type { CommitSettings } from '../model/commitOptions';
import { countRun, identifyInput } from './identifyInput';

async function checkOneBatchId(context: WriteContext): Promise<void> {
	const first = context.settings.given.batchId;
	const pacer = new Pacer();
	for (let index = 1; index < context.itemCount; index++) {
		let batchId = first;
		try {
			batchId = context.settingsAt(index).given.batchId;
		} catch {
			// The item fails with this reason when its turn comes.
		}
		if (batchId !== first) {
			throw new StreamsError(
				'INVALID_OPTION',
				`'Batch ID' is not the same for item ${index} as for the first`,
				'It names the whole input. Use an expression that gives one value for all items, or send each batch in a run of its own.',
			);
		}
		if (pacer.isDue()) await pacer.pause();
	}
}

/** Runs a writer under the checkpoint that the options ask for, so that repeats are skipped. */
export async function withCheckpoint(
	context: WriteContext,
	settings: CommitSettings,
	writer: ChunkWriter,
	targets: readonly Namespace[],
): Promise<ItemOutcome[]> {
	if (settings.checkpointStore === 'none') return await commitChunks(context, writer);
	const { host, warnings } = context;
	const runIndex = context.runIndex?.() ?? 0;
	if (!host) {
		throw new StreamsError(
			'CHECKPOINT_UNAVAILABLE',
			'A checkpoint cannot be kept here, because this writer has no identity',
			"Set 'Checkpoint Store' to 'None'.",
		);
	}
	if (settings.batchId) await checkOneBatchId(context);
	const note = countRun(host, settings.batchId, runIndex);
	const input = identifyInput(context, host, settings.batchId, note.run);
	if (input.kind === 'execution' && host.isSubWorkflow) {
		warnings.add(
			"In a sub-workflow this node cannot tell a repeated call from new input, so a batch that comes again is written again. For exactly once, pass an ID of the batch in and set the option 'Batch ID' to it.",
		);
	}
	let outcomes: ItemOutcome[] | undefined;
	try {
		const checkpoint = await openCommitScope(context, host, settings, input, targets);
		return (outcomes = await commitChunks(context, writer, checkpoint));
	} finally {
		if (!outcomes || outcomes.some(isFault)) note.faultedAtRunIndex = runIndex;
	}
}
