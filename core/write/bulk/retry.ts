import { namespaceText } from '../../mongo/collectionFacts';
import { StreamsError } from '../../support/errors';
import { Pacer } from '../../support/pacer';
import { accumulates } from '../model/fieldActions';
import { isFault, type ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { isSafeToRepeat, type WriteSettings } from '../model/writeSettings';
import { keyText } from '../statements/documentKey';
import { type PendingItem, type PreparedWrite, Preparer } from '../statements/prepare';

const NOT_SENT_AGAIN =
	"Items of unknown outcome were not sent again, because their actions would count twice. With 'Checkpoint Store' set to 'MongoDB Collection', a retry can tell whether they arrived.";

const documentOf = (write: PreparedWrite): string =>
	`${namespaceText(write)}\0${keyText(write.statement.key)}`;

/**
 * An insert that may have arrived keeps the `_id` that it was given then. An item that may have been
 * counted is sent again only with `isRecorded`: a commit log then shows that it did not arrive.
 */
export function prepareAgain(
	context: WriteContext,
	preparer: Preparer,
	index: number,
	isRecorded = false,
): PendingItem {
	const earlier = context.earlierOutcomes?.[index];
	if (earlier?.status === 'unknown' && !isRecorded && !isSafeToRepeat(context.settings)) {
		context.warnings.add(NOT_SENT_AGAIN);
		return { index, outcome: earlier };
	}
	return preparer.prepare(index, earlier && isFault(earlier) ? earlier.generatedId : undefined);
}

/** Prepares items that were written before: their fields are set again, but nothing is counted again. */
export function repeatPreparer(context: WriteContext): Preparer {
	const known = new WeakMap<WriteSettings, WriteSettings>();
	const settingsAt = (index: number): WriteSettings => {
		const settings = context.settingsAt(index);
		const fieldActions = settings.fieldActions.map((row) => ({
			...row,
			isApplied: accumulates(row),
		}));
		const repeated = known.get(settings) ?? { ...settings, fieldActions };
		known.set(settings, repeated);
		return repeated;
	};
	return new Preparer({ ...context, settingsAt });
}

/** The items that are still to write. Those that an earlier attempt settled keep their outcome. */
export function* remainingItems(context: WriteContext): Generator<PendingItem> {
	const preparer = new Preparer(context);
	for (let index = 0; index < context.itemCount; index++) {
		const outcome = context.earlierOutcomes?.[index];
		yield outcome && !isFault(outcome)
			? { index, outcome }
			: prepareAgain(context, preparer, index);
	}
}

/**
 * An unordered attempt goes on past its failed items. When one of those is written after all, the
 * later writes to its document are made again, so that it ends as if all had come in their turn.
 */
export class LaterWrites {
	private readonly byDocument = new Map<string, number[]>();

	static async find(
		{ itemCount, settings }: WriteContext,
		preparer: Preparer,
		firstPending: number,
		isDone: (index: number) => boolean,
	): Promise<LaterWrites> {
		const found = new LaterWrites();
		if (settings.ordered || settings.operation === 'insert') return found;
		const pacer = new Pacer();
		for (let index = firstPending; index < itemCount; index++) {
			if (!isDone(index)) continue;
			const item = await preparer.prepare(index);
			if ('statement' in item && item.statement.kind !== 'insert') {
				const indexes = found.byDocument.get(documentOf(item)) ?? [];
				indexes.push(index);
				found.byDocument.set(documentOf(item), indexes);
			}
			if (pacer.isDue()) await pacer.pause();
		}
		return found;
	}

	/** The items to write again after this one. */
	after(write: PreparedWrite): number[] {
		const indexes = this.byDocument.size > 0 ? this.byDocument.get(documentOf(write)) : undefined;
		return indexes?.filter((index) => index > write.index) ?? [];
	}
}

/** Repeated items keep their first outcome. An item is done only once its repeats are written after it. */
export function settleRepeats(
	outcomes: Map<number, ItemOutcome>,
	repeatsByItem: ReadonlyMap<number, number[]>,
): void {
	for (const [index, repeats] of repeatsByItem) {
		const own = outcomes.get(index);
		if (!own || isFault(own)) continue;
		for (const later of repeats) {
			const repeat = outcomes.get(later);
			if (repeat && !isFault(repeat)) continue;
			const error = new StreamsError(
				'OUTCOME_UNKNOWN',
				`The item was written late, and item ${later} for the same document could not be written again after it. ${repeat?.error.message ?? 'The write stopped first'}`,
				'The document may be out of date. Send both items again, in their order.',
				{ cause: repeat?.error },
			);
			outcomes.set(index, { status: 'unknown', error });
		}
	}
	for (const later of [...repeatsByItem.values()].flat()) outcomes.delete(later);
}
