import { acquireClient, type ClientHandle } from '../mongo/clientPool';
import { explainError } from '../mongo/explainError';
import { Pacer } from '../support/pacer';
import { writePrepared } from './bulk/bulkExecutor';
import { writeComplete } from './bulk/complete';
import { remainingItems } from './bulk/retry';
import { commitChunks } from './commit/commitChunks';
import { fencedWriter } from './commit/fencedWriter';
import { ItemWriter } from './commit/itemWriter';
import { unlessRepeated } from './commit/repeatGuard';
import { writeItemsOnce } from './commit/writeOnce';
import { unpark } from './mirror/unpark';
import type { CommitSettings } from './model/commitOptions';
import { allOutcomes, isFault, type ItemOutcome, type WriteReport } from './model/outcome';
import { outcomeWarnings } from './model/report';
import type { WriteContext, WriteRequest } from './model/request';
import { withTriggerTypes } from './model/triggerTypes';
import { isSafeToRepeat, type WriteSettings } from './model/writeSettings';
import { writeRollup } from './rollup/writeRollup';
import { applyingEvents } from './statements/eventItems';
import { setupWarnings } from './statements/setupWarnings';

async function writeItems(context: WriteContext, commit: CommitSettings): Promise<ItemOutcome[]> {
	const { settings } = context;
	if (commit.checkpointStore !== 'none') return await writeItemsOnce(context, commit);
	if (settings.outputMode === 'complete') return await writeComplete(context);
	const needsChunks = context.earlierOutcomes || settings.operation === 'applyChanges';
	const writer = fencedWriter(context) ?? (needsChunks && new ItemWriter(context, false));
	if (writer) return await commitChunks(context, writer);
	// A first attempt with nothing to record needs no chunks, which keeps every lane busy.
	const { outcomes, stopReason } = await writePrepared(context, remainingItems(context));
	return allOutcomes(context.itemCount, outcomes, stopReason);
}

async function write(context: WriteContext): Promise<ItemOutcome[]> {
	const { settings } = context;
	const commit = settings.commit(context.origin?.batch !== undefined);
	if (settings.operation === 'rollup') return await writeRollup(context, commit);
	if (isSafeToRepeat(settings)) return await writeItems(context, commit);
	const discards = commit.forceDeleteTempCheckpointLocation;
	return await unlessRepeated(context, discards, () => writeItems(context, commit));
}

/** One item's broken expression must not take the others with it. */
async function firstSettings(request: WriteRequest): Promise<WriteSettings> {
	const pacer = new Pacer();
	for (let index = 0; index < request.itemCount; index++) {
		try {
			return request.settingsAt(index);
		} catch {
			if (pacer.isDue()) await pacer.pause();
		}
	}
	return request.settingsAt(0);
}

/** What an earlier attempt did, or may have done, stays true when this one does not get there. */
function withEarlier(outcomes: ItemOutcome[], earlier?: readonly ItemOutcome[]): ItemOutcome[] {
	if (!earlier) return outcomes;
	return outcomes.map((outcome, index) => {
		const before = earlier[index];
		const stands = !isFault(before) || before.status === 'unknown';
		return stands && isFault(outcome) ? before : outcome;
	});
}

/** The entry point for every host. It does not throw: whatever goes wrong is an item's outcome. */
export async function runWrite(request: WriteRequest): Promise<WriteReport> {
	const { connection, itemCount, signal } = request;
	if (itemCount === 0) return { outcomes: [], warnings: [] };
	const warnings = new Set<string>();
	let settings: WriteSettings | undefined;
	let handle: ClientHandle | undefined;
	let outcomes: ItemOutcome[];
	try {
		settings = await firstSettings(request);
		handle = await acquireClient(connection, settings.mongoClientFactory, signal);
		const connected = {
			...request,
			client: handle.client,
			server: handle.facts,
			settings,
			warnings,
		};
		const context = await applyingEvents(connected);
		for (const warning of [...settings.uriWarnings(), ...(await setupWarnings(context))])
			warnings.add(warning);
		const typed = withTriggerTypes(context);
		outcomes = await unpark(typed, await write(typed));
	} catch (error) {
		outcomes = allOutcomes(itemCount, new Map(), explainError(error, connection.secrets));
	} finally {
		handle?.release();
	}
	outcomes = withEarlier(outcomes, request.earlierOutcomes);
	return {
		outcomes,
		warnings: [...warnings, ...outcomeWarnings(outcomes, request.origin)],
		settings,
	};
}
