import { commitChunks } from './commit/commitChunks';
import { resolveCommitSettings } from './model/commitOptions';
import { fencedWriter } from './commit/fencedWriter';
import { ItemWriter } from './commit/itemWriter';
import { writeCheckpointed } from './commit/writeCheckpointed';
import { acquireClient, type ClientLease } from '../mongo/clientPool';
import { explainError } from '../mongo/explainError';
import { overriddenUriWarnings } from '../options/resolveOptions';
import { writeRollup } from './rollup/writeRollup';
import { writeComplete } from './bulk/complete';
import { writePrepared } from './bulk/bulkExecutor';
import { allOutcomes, isFault, type ItemOutcome, type WriteReport } from './model/outcome';
import { Pacer } from '../support/pacer';
import { outcomeWarnings } from './model/report';
import type { WriteContext, WriteRequest } from './model/request';
import { remainingItems } from './bulk/retry';
import { setupWarnings } from './statements/setupWarnings';
import { writeOptions } from './model/writeOptions';
import type { WriteSettings } from './model/writeSettings';

type Writer = (context: WriteContext) => Promise<ItemOutcome[]>;

async function writeItems(context: WriteContext): Promise<ItemOutcome[]> {
	const writer =
		fencedWriter(context) ?? (context.earlierOutcomes && new ItemWriter(context, false));
	if (writer) return await commitChunks(context, writer);
	// A first attempt with nothing to record needs no chunks, which keeps every lane busy.
	const { outcomes, stopReason } = await writePrepared(context, remainingItems(context));
	return allOutcomes(context.itemCount, outcomes, stopReason);
}

function chooseWriter(context: WriteContext): Writer {
	const { settings } = context;
	const commit = resolveCommitSettings(context);
	if (settings.operation === 'rollup') return () => writeRollup(context, commit);
	if (commit.checkpointStore !== 'none') return () => writeCheckpointed(context, commit);
	return settings.outputMode === 'complete' ? writeComplete : writeItems;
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
	let lease: ClientLease | undefined;
	let outcomes: ItemOutcome[];
	try {
		settings = await firstSettings(request);
		lease = await acquireClient(connection, settings.mongoClientFactory, signal);
		const context = { ...request, client: lease.client, server: lease.facts, settings, warnings };
		const { operation, idFieldList } = writeOptions;
		const overridden = overriddenUriWarnings(
			{ operation, idFieldList },
			settings.given,
			connection.properties,
		);
		for (const warning of [...overridden, ...(await setupWarnings(context))]) warnings.add(warning);
		outcomes = await chooseWriter(context)(context);
	} catch (error) {
		outcomes = allOutcomes(itemCount, new Map(), explainError(error, connection.secrets));
	} finally {
		lease?.release();
	}
	outcomes = withEarlier(outcomes, request.earlierOutcomes);
	return { outcomes, warnings: [...warnings, ...outcomeWarnings(outcomes)], settings };
}
