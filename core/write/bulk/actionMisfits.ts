import type { Collection, Document } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { type ActionName, describeAction, type FieldAction } from '../model/fieldActions';
import type { FaultOutcome } from '../model/outcome';
import { type ActionEdit, comparableTypes } from '../statements/actionEdits';
import { MISFIT_MARK } from '../statements/actionStages';
import { filterFor } from '../statements/documentKey';
import type { PreparedWrite } from '../statements/prepare';
import type { LookupOptions } from './matches';

const NEEDS_LIST = 'It needs a list there.';
const NEEDS_SAME_KIND =
	"It needs a stored value of the same kind as its own, whose type 'Field Types' can set.";

/** By action, how the server words its refusal, and what the action needs. */
const MISFITS: Partial<Record<ActionName, { wording?: RegExp; need: string }>> = {
	increment: { wording: /apply \$inc /, need: 'It needs a number there, with room for the sum.' },
	push: { wording: /must be an array but/, need: NEEDS_LIST },
	addToSet: { wording: /apply \$addToSet /, need: NEEDS_LIST },
	pull: { wording: /apply \$pull(All)? /, need: NEEDS_LIST },
	min: { need: NEEDS_SAME_KIND },
	max: { need: NEEDS_SAME_KIND },
};

const misfitError = (rows: FieldAction[], detail: string): StreamsError =>
	new StreamsError(
		'WRITE_REFUSED',
		`The action ${rows.map(describeAction).join(' or ')} does not fit the stored value: ${detail}`,
		`${MISFITS[rows[0].action]?.need ?? 'It needs objects along its path.'} Correct the stored field, or choose another action.`,
	);

/** Names the action that the server has refused, if its reason is about one. */
export function explainMisfit(
	reason: string,
	rows: readonly FieldAction[],
): StreamsError | undefined {
	const marked = rows.find(({ path }) => reason.includes(`${MISFIT_MARK}${path}: `));
	if (marked) {
		const [type] = reason.split(`${MISFIT_MARK}${marked.path}: `)[1].split("'");
		return misfitError([marked], `it has met the type ${type}`);
	}
	const ofKind = rows.filter(({ action }) => MISFITS[action]?.wording?.test(reason));
	const named = ofKind.filter(({ path }) => reason.includes(`'${path.split('.').at(-1)}'`));
	return ofKind.length > 0 ? misfitError(named.length > 0 ? named : ofKind, reason) : undefined;
}

/** Matches the documents in which the edit would meet another kind of value. */
function otherKindFilter({ row, value }: ActionEdit): Document {
	const $type = [...(comparableTypes(value) ?? []), ...(row.action === 'max' ? ['null'] : [])];
	const conditions = [{ $exists: true, $not: { $type } }, { $type: 'array' }];
	return { $or: conditions.map((condition) => ({ [row.path]: condition })) };
}

const kindsOf = ({ statement }: PreparedWrite): string =>
	(statement.comparisons ?? [])
		.map(({ row, value }) => `${row.action} ${row.path} ${comparableTypes(value)?.[0]}`)
		.join('\0');

/**
 * `$min` and `$max` never fail: they order unlike types by type, so any text beats any number.
 * This looks first. It gives how many leading writes can be sent, or why the first one cannot.
 */
export async function checkComparisons(
	collection: Collection,
	writes: readonly PreparedWrite[],
	lookup: LookupOptions,
): Promise<number | FaultOutcome> {
	const [{ statement: first }] = writes;
	const { comparisons = [] } = first;
	// A write of another kind may meet what an earlier one stores, so it waits for the next look.
	const kinds = kindsOf(writes[0]);
	const change = writes.findIndex((write) => kindsOf(write) !== kinds);
	let count = change < 0 ? writes.length : change;
	if (comparisons.length === 0) return count;

	const options = { ...lookup, projection: { _id: 1 } };
	const meetsOtherKind = async (edits: readonly ActionEdit[]): Promise<boolean> => {
		const keys = writes.slice(0, count).map(({ statement }) => filterFor(statement.key));
		const filter = { $and: [{ $or: keys }, { $or: edits.map(otherKindFilter) }] };
		return (await collection.findOne(filter, options)) !== null;
	};
	for (; count > 1; count = Math.ceil(count / 2)) {
		if (!(await meetsOtherKind(comparisons))) return count;
	}
	for (const edit of comparisons) {
		if (!(await meetsOtherKind([edit]))) continue;
		const types = comparableTypes(edit.value)?.join(' or ');
		return { status: 'failed', error: misfitError([edit.row], `its type is not ${types}`) };
	}
	return 1;
}
