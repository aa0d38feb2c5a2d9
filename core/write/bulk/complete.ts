import { forgetCollectionFacts, namespaceText } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { primaryDb } from '../../mongo/primaryDb';
import { StreamsError } from '../../support/errors';
import { allOutcomes, isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { writeConcernFor } from '../model/writeConcern';
import type { PreparedItem, PreparedWrite } from '../statements/prepare';
import { writePrepared } from './bulkExecutor';
import { failedCommand } from './refusal';
import { remainingItems } from './retry';
import { Staging } from './staging';

interface StagedTarget {
	staging: Staging;
	indexes: number[];
	hasSwapped: boolean;
}

function stagingFor(
	{ client }: WriteContext,
	{ database, collection, settings }: PreparedWrite,
): Staging {
	const writeConcern = writeConcernFor(client, settings);
	if (writeConcern?.w === 0) {
		throw new StreamsError(
			'INVALID_OPTION',
			"The output mode 'Complete' must know that every item was written, and a write concern of 0 members does not tell",
			'Ask for at least 1 member.',
		);
	}
	return new Staging(primaryDb(client, database), collection, {
		writeConcern,
		comment: settings.comment || undefined,
	});
}

async function* staged(
	context: WriteContext,
	targets: Map<string, StagedTarget>,
): AsyncGenerator<PreparedItem> {
	for await (const item of remainingItems(context)) {
		if ('outcome' in item) {
			yield item;
			continue;
		}
		let target = targets.get(namespaceText(item));
		if (!target) {
			target = { staging: stagingFor(context, item), indexes: [], hasSwapped: false };
			targets.set(namespaceText(item), target);
			await target.staging.create();
		}
		target.indexes.push(item.index);
		yield { ...item, collection: target.staging.name };
	}
}

const keptOld = (cause: StreamsError): StreamsError =>
	new StreamsError(
		cause.code,
		`${cause.message.replace(/\.$/, '')}. The collection keeps its old content`,
		cause.remedy,
		{ cause },
	);

function whyNotSwap(
	context: WriteContext,
	outcomes: Map<number, ItemOutcome>,
): StreamsError | undefined {
	if (context.signal?.aborted) {
		return new StreamsError('CANCELLED', 'The execution was cancelled', 'Run it again.');
	}
	for (const [index, outcome] of outcomes) {
		if (!isFault(outcome)) continue;
		return new StreamsError(
			'WRITE_REFUSED',
			`The item was not written, because item ${index} failed`,
			'Correct that item and send them all again.',
		);
	}
	return undefined;
}

/** Writes into staging collections, and swaps them in only if every item went well. */
export async function writeComplete(context: WriteContext): Promise<ItemOutcome[]> {
	if (context.runIndex?.()) {
		throw new StreamsError(
			'INVALID_OPTION',
			"The output mode 'Complete' has already run in this execution, and a second run would discard what the first one wrote",
			"Gather all items before this node (after a loop, use its 'done' output), or use the output mode 'Append'.",
		);
	}
	const { secrets } = context.connection;
	const targets = new Map<string, StagedTarget>();
	const { outcomes, stopReason } = await writePrepared(context, staged(context, targets));
	let obstacle = whyNotSwap(context, outcomes) ?? stopReason;
	// Whatever became of a write to a staging collection, the target does not have it.
	for (const [index, outcome] of outcomes) {
		if (outcome.status === 'unknown')
			outcomes.set(index, { status: 'failed', error: keptOld(outcome.cause ?? outcome.error) });
	}

	for (const { staging } of obstacle ? [] : targets.values()) {
		await staging
			.checkIntact()
			.catch((error: unknown) => (obstacle = explainError(error, secrets)));
	}
	for (const target of targets.values()) {
		if (obstacle) {
			for (const index of target.indexes)
				if (outcomes.get(index)?.status !== 'failed') outcomes.delete(index);
			continue;
		}
		try {
			await target.staging.swapIn(context.server.topology === 'sharded');
			target.hasSwapped = true;
		} catch (error) {
			obstacle = explainError(error, secrets);
			const outcome = failedCommand(error, secrets);
			for (const index of target.indexes) outcomes.set(index, outcome);
		}
	}

	forgetCollectionFacts(context.client);
	for (const { staging, hasSwapped } of targets.values()) {
		await staging.cleanUp(hasSwapped).catch(() => {
			context.warnings.add(
				`The staging collection ${staging.name} may be left over. The next complete write to this collection removes it.`,
			);
		});
	}
	return allOutcomes(context.itemCount, outcomes, obstacle && keptOld(obstacle));
}
