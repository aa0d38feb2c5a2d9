import { namespaceText } from './collectionFacts';
import { keyText } from './documentKey';
import { isFault, isWritten } from './outcome';
import { Pacer } from '../pacer';
import { type PendingItem, type PreparedItem, type PreparedWrite, Preparer } from './prepare';
import type { WriteContext } from './request';

const documentOf = (write: PreparedWrite): string =>
	`${namespaceText(write)}\0${keyText(write.statement.key)}`;

/** For each document, the last item that the earlier attempt wrote there past a failed one. */
async function lastWrites(context: WriteContext, preparer: Preparer): Promise<Map<string, number>> {
	const earlier = context.earlierOutcomes ?? [];
	const last = new Map<string, number>();
	const pacer = new Pacer();
	const firstFault = earlier.findIndex(isFault);
	for (let index = firstFault + 1; firstFault >= 0 && index < earlier.length; index++) {
		if (!isWritten(earlier[index]) && earlier[index].status !== 'unmatched') continue;
		const item = await preparer.prepare(index);
		if ('statement' in item) last.set(documentOf(item), index);
		if (pacer.isDue()) await pacer.pause();
	}
	return last;
}

function* itemsAfter(
	context: WriteContext,
	preparer: Preparer,
	last: Map<string, number>,
): Generator<PendingItem> {
	// Writing it now would put an older state over a newer one.
	const isOvertaken = (item: PreparedItem): boolean =>
		'statement' in item && (last.get(documentOf(item)) ?? -1) > item.index;
	for (let index = 0; index < context.itemCount; index++) {
		const outcome = context.earlierOutcomes?.[index];
		if (!outcome) yield preparer.prepare(index);
		else if (!isFault(outcome)) yield { index, outcome };
		else {
			yield Promise.resolve(preparer.prepare(index, outcome.generatedId)).then((item) =>
				isOvertaken(item) ? { index, outcome } : item,
			);
		}
	}
}

/** The items that are still to write. Those that an earlier attempt settled keep their outcome. */
export async function remainingItems(context: WriteContext): Promise<Iterable<PendingItem>> {
	const preparer = new Preparer(context);
	return itemsAfter(context, preparer, await lastWrites(context, preparer));
}
