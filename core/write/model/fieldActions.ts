import { choiceOption, type OptionSpec, textOption } from '../../options/optionSpec';
import { StreamsError } from '../../support/errors';
import { isPlainObject } from '../../values/bson/documents';
import { quote } from '../../values/bson/valueFault';
import { fieldNameOption } from '../../values/fieldNameOption';

/** The three inputs of one row of 'Field Actions'. */
export const fieldActionRow = {
	path: fieldNameOption({
		label: 'Field',
		description: 'The name of the stored field. Dots reach into objects.',
		placeholder: 'e.g. visits',
	}),
	action: choiceOption({
		label: 'Action',
		description: 'What to do to that field',
		default: 'set',
		choices: [
			{ value: 'set', label: 'Set', description: 'Overwrite it' },
			{ value: 'setOnInsert', label: 'Set If New', description: 'Set it only in a new document' },
			{ value: 'increment', label: 'Increment', description: 'Add a number, or a negative one' },
			{ value: 'min', label: 'Keep Lowest', description: 'Set it if the value is lower' },
			{ value: 'max', label: 'Keep Highest', description: 'Set it if the value is higher' },
			{ value: 'push', label: 'Append to List', description: 'Add one element at the end' },
			{
				value: 'addToSet',
				label: 'Add to List If Absent',
				description: 'Add one element, unless the list has it',
			},
			{ value: 'pull', label: 'Remove From List', description: 'Take out each equal element' },
			{ value: 'unset', label: 'Remove Field', description: 'Take it out of the document' },
		],
	}),
	value: textOption({
		label: 'Value',
		description: "The action's value. If empty, the item's own value of that field is used.",
		placeholder: "e.g. 1, or empty for the item's value",
	}),
};

export type ActionName = typeof fieldActionRow.action.default;

export interface FieldAction {
	path: string;
	action: ActionName;
	/** Text, or whatever an expression gave. Undefined takes the item's field. */
	value?: unknown;
	/** Whether the action has taken effect already, so that its field is to be left alone. */
	isApplied?: boolean;
}

/** Whether the action changes the document again each time that it is repeated. */
export const accumulates = ({ action }: FieldAction): boolean =>
	action === 'increment' || action === 'push';

/** As in: 'Increment' on "visits". */
export function describeAction({ path, action }: FieldAction): string {
	const label = fieldActionRow.action.choices?.find(({ value }) => value === action)?.label;
	return `'${label}' on ${quote(path)}`;
}

/** Whether two dotted paths are the same, or one lies inside the other. */
export const pathsOverlap = (a: string, b: string): boolean =>
	a === b || a.startsWith(`${b}.`) || b.startsWith(`${a}.`);

function refuse(problem: string, remedy: string): never {
	throw new StreamsError('INVALID_OPTION', `'Field Actions' ${problem}`, remedy);
}

function parseRow(row: unknown): FieldAction {
	const path = isPlainObject(row) ? fieldActionRow.path.parse(row.path ?? '') : '';
	if (!isPlainObject(row) || path === '') {
		refuse('has a row without a field', 'Give each row a field name, or remove the row.');
	}
	if (/\0|(^|\.)\$(\[[^.]*\])?(\.|$)/.test(path)) {
		refuse(
			`holds ${quote(path)}, which names no single field`,
			'Give names and list positions with dots between them, such as lines.0.qty.',
		);
	}
	const action = fieldActionRow.action.parse(row.action ?? fieldActionRow.action.default);
	return { path, action, value: row.value === '' || action === 'unset' ? undefined : row.value };
}

function parseFieldActions(rows: unknown): FieldAction[] {
	if (!Array.isArray(rows)) refuse('is not a list of rows', 'Give each row a field and an action.');
	const actions = rows.map(parseRow);
	for (const [at, action] of actions.entries()) {
		const earlier = actions.slice(0, at).find(({ path }) => pathsOverlap(path, action.path));
		if (!earlier) continue;
		refuse(
			`changes one field twice: ${describeAction(earlier)}, and ${describeAction(action)}`,
			'Keep one of the two, or move the other to a second node.',
		);
	}
	return actions;
}

export const fieldActions: OptionSpec<readonly FieldAction[]> = {
	kind: 'code',
	label: 'Field Actions',
	description:
		"Counters, lists and other changes to single fields. The item's other fields are set as usual.",
	default: [],
	parse: parseFieldActions,
};

/** A new document may be given its `_id`. Any other change to an ID would lose the document. */
export function refuseActionsOnIds(actions: readonly FieldAction[], idPaths: string[]): void {
	const onId = actions.find(({ path, action }) =>
		[...idPaths, ...(action === 'setOnInsert' ? [] : ['_id'])].some((id) => pathsOverlap(id, path)),
	);
	if (!onId) return;
	refuse(
		`changes an ID field: ${describeAction(onId)}`,
		"Remove that row. A new document gets its 'ID Fields' from the item.",
	);
}
