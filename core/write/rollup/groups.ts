import { ObjectId } from 'mongodb';

import type { Namespace } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { checkCollectionName } from '../../mongo/namespace';
import { StreamsError } from '../../support/errors';
import { sha256 } from '../../support/hash';
import { Pacer } from '../../support/pacer';
import { inSlices } from '../../support/steps';
import { renderedNumberTest } from '../../values/ejson/renderedNumbers';
import type { FaultOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { rollupOptions } from '../model/rollupOptions';
import { checkRunWideSettings, type WriteSettings } from '../model/writeSettings';
import { derivedCollectionName, type RollupPlan } from './plan';
import { type Row, RowReader } from './rows';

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
	items: Array<GroupedItem | FaultOutcome>;
	targets: Namespace[];
	/** The named fields that no item has. */
	unseenPaths: string[];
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
			if (!('group' in item) || item.group.target !== destination.target) continue;
			if (item.row.canonicalId !== undefined) ids.set(item.group, item.row.canonicalId);
		}
		const stored = await load(destination.target, [...ids.keys()]);
		for (const [at, [group, id]] of [...ids].entries()) {
			if (!stored[at]) merged.set(group, groupOf({ ...group.row, id }, destination));
		}
	}
	if (merged.size === 0) return;
	for (const item of items) {
		if ('group' in item && item.row.canonicalId !== undefined)
			item.group = merged.get(item.group) ?? item.group;
	}
}

/** Reads every item, and sorts it into its group. */
export async function groupInput(
	context: WriteContext,
	plan: RollupPlan,
	load: LoadGroups,
): Promise<GroupedInput> {
	const now = Date.now();
	const unseenPaths = new Set([...plan.dimensions, ...plan.metrics].map(({ path }) => path));
	unseenPaths.delete('');
	const isRenderedNumber = renderedNumberTest(context.origin?.renderedNumbers);
	const destinations = new WeakMap<WriteSettings, Destination>();
	const byTarget = new Map<string, Omit<Destination, 'reader'>>();

	function destinationFor(settings: WriteSettings): Destination {
		checkSameRollup(settings, context.settings);
		const { database } = settings;
		const collection = checkCollectionName(settings.collection || derivedCollectionName(plan));
		const key = `${database}.${collection}`;
		const shared = byTarget.get(key) ?? { target: { database, collection }, groups: new Map() };
		byTarget.set(key, shared);
		const destination = {
			...shared,
			reader: new RowReader(plan, { ...settings, isRenderedNumber }, now, unseenPaths),
		};
		destinations.set(settings, destination);
		return destination;
	}

	const items: GroupedInput['items'] = [];
	const pacer = new Pacer();
	for (let index = 0; index < context.itemCount; index++) {
		try {
			const settings = context.settingsAt(index);
			const destination = destinations.get(settings) ?? destinationFor(settings);
			const reading = inSlices(destination.reader.read(context.itemAt(index)));
			const row = reading instanceof Promise ? await reading : reading;
			items.push({ group: groupOf(row, destination), row });
		} catch (error) {
			items.push({ status: 'failed', error: explainError(error, context.connection.secrets) });
		}
		if (pacer.isDue()) await pacer.pause();
	}
	const used = [...byTarget.values()].filter(({ groups }) => groups.size > 0);
	await mergeEqualGroups(items, used, load);
	return {
		items,
		targets: used.map(({ target }) => target),
		unseenPaths: used.length > 0 ? [...unseenPaths] : [],
	};
}
