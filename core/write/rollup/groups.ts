import { ObjectId } from 'mongodb';

import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { checkCollectionName } from '../../mongo/namespace';
import { StreamsError } from '../../support/errors';
import { sha256 } from '../../support/hash';
import { Pacer } from '../../support/pacer';
import { inSlices, type Steps } from '../../support/steps';
import { isDocument } from '../../values/bson/documents';
import { renderedNumberTest } from '../../values/ejson/renderedNumbers';
import { readItem } from '../model/documentParameter';
import type { ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { rollupOptions } from '../model/rollupOptions';
import { checkRunWideSettings, type WriteSettings } from '../model/writeSettings';
import { derivedCollectionName, type RollupPlan } from './plan';
import type { RollupKind } from './rollupKind';
import { type FieldPaths, type Row, RowReader } from './rows';
import { ChangeReader, type DocumentChange, NO_CHANGE } from './shares/documentChange';

/** One document of a rollup. */
export interface Group {
	target: Namespace;
	_id: string | ObjectId;
	/** The row whose dimension values the group's document gets. */
	row: Row;
}

export interface GroupedItem {
	group: Group;
	row: Row;
}

export interface GroupedInput {
	/** An item that brings no document, such as a delete in a rollup of documents, has no group. */
	items: Array<GroupedItem | ItemOutcome>;
	/** For a rollup of documents: one for each item. */
	changes: DocumentChange[];
	targets: Namespace[];
	paths: FieldPaths;
}

/**
 * A group's `_id`, made from its period and dimensions. Writers which race to create the group
 * collide on it even when the unique index has gone with a dropped collection.
 */
function generatedId({ id }: Row, bucket: number): ObjectId {
	const seconds = (Math.floor(bucket / 1000) >>> 0).toString(16).padStart(8, '0');
	return ObjectId.createFromHexString(seconds + sha256(`${bucket} ${id}`).slice(0, 16));
}

function checkSameRollup(settings: WriteSettings, first: WriteSettings): void {
	checkRunWideSettings(settings, first);
	for (const [name, { label }] of Object.entries({
		...rollupOptions,
		timezone: { label: 'Timezone' },
	})) {
		if (settings.comparisonKeys[name] === first.comparisonKeys[name]) continue;
		throw new StreamsError(
			'INVALID_OPTION',
			`'${label}' is not the same for this item as for the first`,
			'Give it one value for the whole run. Where it asks for a field, type the name of the field, not an expression for its value.',
		);
	}
}

interface Destination {
	reader: RowReader;
	target: Namespace;
	groups: Map<string, Group>;
}

function groupOf(row: Row, { target, groups }: Omit<Destination, 'reader'>): Group {
	const { id, bucket } = row;
	const key = bucket === undefined ? id : `${bucket} ${id}`;
	let group = groups.get(key);
	if (!group) {
		group = { target, _id: bucket === undefined ? id : generatedId(row, bucket), row };
		groups.set(key, group);
	}
	return group;
}

/** The stored document of each group, or undefined. */
type LoadGroups = (target: Namespace, groups: Group[]) => Promise<unknown[]>;

/**
 * Sends the rows of a dimension such as the decimal 1.50 to the group 1.5. A group that is already
 * stored under the id 1.50, as release 0.1.0 made them, keeps its rows, so its figures go on.
 */
async function mergeEqualGroups(
	items: GroupedInput['items'],
	destinations: Array<Omit<Destination, 'reader'>>,
	load: LoadGroups,
): Promise<void> {
	const merged = new Map<Group, Group>();
	for (const destination of destinations) {
		const ids = new Map<Group, string>();
		for (const item of items) {
			if (!('row' in item) || item.group.target !== destination.target) continue;
			if (item.row.canonicalId !== undefined) ids.set(item.group, item.row.canonicalId);
		}
		const stored = await load(destination.target, [...ids.keys()]);
		for (const [at, [group, id]] of [...ids].entries()) {
			if (!stored[at]) merged.set(group, groupOf({ ...group.row, id }, destination));
		}
	}
	if (merged.size === 0) return;
	for (const item of items) {
		if ('row' in item && item.row.canonicalId !== undefined)
			item.group = merged.get(item.group) ?? item.group;
	}
}

export const targetOf = ({ database, collection }: WriteSettings, plan: RollupPlan): Namespace => ({
	database,
	collection: checkCollectionName(collection || derivedCollectionName(plan)),
});

function checkOneTarget(target: Namespace, first: Namespace): void {
	if (namespaceText(target) === namespaceText(first)) return;
	throw new StreamsError(
		'INVALID_OPTION',
		'A rollup of documents goes to one collection, and this item names another than the first',
		"Give 'Database' and 'Collection' one value, and make the differing field a dimension.",
	);
}

/** Reads every item, and sorts it into its group. */
export async function groupInput(
	context: WriteContext,
	plan: RollupPlan,
	kind: RollupKind,
	load: LoadGroups,
): Promise<GroupedInput> {
	const now = Date.now();
	const paths: FieldPaths = {
		origin: context.origin,
		readsEventDocuments: kind === 'documents' || context.settings.version === 2,
		unseen: new Set([...plan.dimensions, ...plan.metrics].flatMap(({ path }) => path || [])),
		missedInDocument: new Set(),
	};
	const changeReader = kind === 'documents' ? new ChangeReader(context.origin) : undefined;
	const isRenderedNumber = renderedNumberTest(context.origin?.renderedNumbers);
	const destinations = new WeakMap<WriteSettings, Destination>();
	const byTarget = new Map<string, Omit<Destination, 'reader'>>();

	function destinationFor(settings: WriteSettings): Destination {
		checkSameRollup(settings, context.settings);
		const target = targetOf(settings, plan);
		if (changeReader) checkOneTarget(target, targetOf(context.settings, plan));
		const key = namespaceText(target);
		const shared = byTarget.get(key) ?? { target, groups: new Map() };
		byTarget.set(key, shared);
		const destination = {
			...shared,
			reader: new RowReader(plan, { ...settings, isRenderedNumber }, now, paths),
		};
		destinations.set(settings, destination);
		return destination;
	}

	const items: GroupedInput['items'] = [];
	const changes = new Array<DocumentChange>(changeReader ? context.itemCount : 0).fill(NO_CHANGE);

	function* rowOf(
		index: number,
		{ idPaths }: WriteSettings,
		reader: RowReader,
	): Steps<Row | undefined> {
		const item = yield* readItem(context.itemAt(index));
		if (changeReader && isDocument(item)) {
			changes[index] = changeReader.read(item, idPaths);
			if (changes[index].kind !== 'put') return undefined;
		}
		return yield* reader.read(item);
	}

	const pacer = new Pacer();
	for (let index = 0; index < context.itemCount; index++) {
		try {
			const settings = context.settingsAt(index);
			const destination = destinations.get(settings) ?? destinationFor(settings);
			const reading = inSlices(rowOf(index, settings, destination.reader));
			const row = reading instanceof Promise ? await reading : reading;
			items.push(row ? { group: groupOf(row, destination), row } : { status: 'skipped' });
		} catch (error) {
			items.push({ status: 'failed', error: explainError(error, context.connection.secrets) });
		}
		if (pacer.isDue()) await pacer.pause();
	}
	const used = [...byTarget.values()].filter(({ groups }) => groups.size > 0);
	await mergeEqualGroups(items, used, load);
	if (used.length === 0) paths.unseen.clear();
	return { items, changes, targets: used.map(({ target }) => target), paths };
}
