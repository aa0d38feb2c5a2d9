import { namespaceText } from './collectionFacts';
import { keyText } from './documentKey';
import { isFault, isWritten } from './outcome';
import { Pacer } from '../pacer';
import { createPreparer, type PendingItem, type PreparedItem, type PreparedWrite } from './prepare';
import type { WriteContext } from './request';

type Prepare = ReturnType<typeof createPreparer>;

const documentOf = (write: PreparedWrite): string =>
	`${namespaceText(write)}\0${keyText(write.statement.key)}`;

/** For each document, the last item that the earlier attempt wrote there past a failed one. */
async function lastWrites(context: WriteContext, prepare: Prepare): Promise<Map<string, number>> {
	const earlier = context.earlierOutcomes ?? [];
	const last = new Map<string, number>();
	const pacer = new Pacer();
	const firstFault = earlier.findIndex(isFault);
	for (let index = firstFault + 1; firstFault >= 0 && index < earlier.length; index++) {
		if (!isWritten(earlier[index]) && earlier[index].status !== 'unmatched') continue;
		const item = await prepare(index);
		if ('statement' in item) last.set(documentOf(item), index);
		if (pacer.isDue()) await pacer.pause();
	}
	return last;
}

function* itemsAfter(
	context: WriteContext,
	prepare: Prepare,
	last: Map<string, number>,
): Generator<PendingItem> {
	// Writing it now would put an older state over a newer one.
	const isOvertaken = (item: PreparedItem): boolean =>
		'statement' in item && (last.get(documentOf(item)) ?? -1) > item.index;
	for (let index = 0; index < context.itemCount; index++) {
		const outcome = context.earlierOutcomes?.[index];
		if (!outcome) yield prepare(index);
		else if (!isFault(outcome)) yield { index, outcome };
		else {
			yield Promise.resolve(prepare(index, outcome.generatedId)).then((item) =>
				isOvertaken(item) ? { index, outcome } : item,
			);
		}
	}
}

/** The items that are still to write. Those that an earlier attempt settled keep their outcome. */
export async function remainingItems(context: WriteContext): Promise<Iterable<PendingItem>> {
	const prepare = createPreparer(context);
	return itemsAfter(context, prepare, await lastWrites(context, prepare));
}
