import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { Pacer } from '../../support/pacer';
import { writeComplete } from '../bulk/complete';
import type { CommitSettings } from '../model/commitOptions';
import { isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import type { WriteSettings } from '../model/writeSettings';
import { type ChunkWriter, commitChunks } from './commitChunks';
import { openCommitScope } from './commitScope';
import { fencedWriter } from './fencedWriter';
import { countRun, identifyInput } from './inputIdentity';
import { ItemWriter } from './itemWriter';

/** Leaves out an item whose settings are wrong: it fails with that reason when it is written. */
async function forEachSettings(
	context: WriteContext,
	visit: (settings: WriteSettings, index: number) => void,
): Promise<void> {
	const pacer = new Pacer();
	for (let index = 0; index < context.itemCount; index++) {
		if (pacer.isDue()) await pacer.pause();
		let settings: WriteSettings;
		try {
			settings = context.settingsAt(index);
		} catch {
			continue;
		}
		visit(settings, index);
	}
}

function checkOneBatchId(context: WriteContext): Promise<void> {
	return forEachSettings(context, ({ comparisonKeys }, index) => {
		if (comparisonKeys.batchId === context.settings.comparisonKeys.batchId) return;
		throw new StreamsError(
			'INVALID_OPTION',
			`'Batch ID' is not the same for item ${index} as for the first`,
			'It names the whole input. Use an expression that gives one value for all items, or send each batch in a run of its own.',
		);
	});
}

/** Runs a writer with the commit log that the options ask for, so that repeats are skipped. */
export async function commitOnce(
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
	const identity = identifyInput(context, host, settings.batchId, note.run);
	if (identity.kind === 'execution' && host.isSubWorkflow) {
		warnings.add(
			inHostWords`In a sub-workflow this node cannot tell a repeated call from new input, so a batch that comes again is written again. For exactly once, pass an ID of the batch in and set the option 'Batch ID' to it.`,
		);
	}
	let outcomes: ItemOutcome[] | undefined;
	try {
		const scope = await openCommitScope(context, host, settings, identity, targets);
		return (outcomes = await commitChunks(context, writer, scope));
	} finally {
		if (!outcomes || outcomes.some(isFault)) note.faultedAtRunIndex = runIndex;
	}
}

/** The collections that the settings name. A collection named by a change event is left out. */
async function namedTargets(context: WriteContext): Promise<Namespace[]> {
	const targets = new Map<string, Namespace>();
	await forEachSettings(context, ({ database, collection }) => {
		const target = { database, collection };
		if (database && collection) targets.set(namespaceText(target), target);
	});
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

/** Runs any operation but rollup with a commit log. */
export async function writeItemsOnce(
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
			: (needsFence && fencedWriter(context)) ||
				new ItemWriter(context, isAllOrNothing, settings.checkpointStore === 'collection');
	const targets = settings.checkpointStore === 'collection' ? await namedTargets(context) : [];
	return await commitOnce(context, settings, writer, targets);
}
