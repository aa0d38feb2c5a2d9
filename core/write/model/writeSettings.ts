import type { W } from 'mongodb';

import type { ConnectionTarget } from '../../mongo/connectionTarget';
import { checkCollectionName, checkDatabaseName, parseCollectionList } from '../../mongo/namespace';
import {
	type NodeVersion,
	type OptionValues,
	overriddenUriWarnings,
	resolveOptions,
	versionOf,
} from '../../options/resolveOptions';
import { BoundedCache } from '../../support/boundedCache';
import { splitCommaList } from '../../support/commaList';
import { StreamsError } from '../../support/errors';
import { type CommitSettings, resolveCommitSettings } from './commitOptions';
import { accumulates, pathsOverlap, refuseActionsOnIds } from './fieldActions';
import { stepsOf } from './fieldPaths';
import { rollupOptions, type RollupOptions } from './rollupOptions';
import { OPERATIONS_OF, RUN_WIDE_OPTIONS, writeOptions } from './writeOptions';

type Given = Readonly<Record<string, unknown>>;
type WriteOptionValues = OptionValues<typeof writeOptions>;

const COMPARED_OPTIONS = ['batchId', 'timezone', ...Object.keys(rollupOptions)];
/** n8n fills these options in, so the URI's value for them never applies. */
const ALWAYS_GIVEN = { operation: writeOptions.operation, idFieldList: writeOptions.idFieldList };

export interface WriteSettings extends WriteOptionValues {
	version: NodeVersion;
	/** The same settings under the operation Apply Changes. */
	asApplyChanges(): WriteSettings;
	/** Empty only where the operation can find a name by itself. */
	database: string;
	collection: string;
	idPaths: readonly string[];
	excludedPaths: readonly string[];
	/** The parts of the write concern that the options set. The URI supplies the others. */
	writeConcern: { w?: W; journal?: boolean; wtimeoutMS?: number };
	/** Equal for settings whose items can share a command. */
	commandKey: string;
	/** Equal, option by option, for settings that agree on the batch ID and the rollup's definition. */
	comparisonKeys: Readonly<Record<string, string | undefined>>;
	// The options below hold for the whole run, so they are checked only when the run asks for
	// them: a wrong one then stops the write instead of failing a single item.
	commit(isBehindTrigger?: boolean): CommitSettings;
	rollup(): RollupOptions;
	uriWarnings(): string[];
}

function refuse(message: string, remedy: string): never {
	throw new StreamsError('INVALID_OPTION', message, remedy);
}

/** Whether items that are written a second time leave the figures and lists as they were. */
export const isSafeToRepeat = ({ operation, fieldActions }: WriteOptionValues): boolean =>
	operation !== 'rollup' && !fieldActions.some((row) => accumulates(row) && !row.isApplied);

function parseIdPaths(list: string, version: NodeVersion): string[] {
	const paths = splitCommaList(list);
	const bad = paths.find((path) => path.split('.').some((name) => /^(\$|$)|\0/.test(name)));
	if (bad !== undefined) {
		refuse(
			`'ID Fields' holds ${bad === '' ? 'an empty name' : `"${bad.slice(0, 60)}", which cannot be matched on`}`,
			'List field names separated by commas, such as: shop, customer.id. No part of a name may be empty or start with $.',
		);
	}
	const dotted = paths.find((path) => path.includes('.') && stepsOf(path, version).length === 1);
	if (dotted !== undefined) {
		refuse(
			`'ID Fields' holds "${dotted.slice(0, 60)}", a name with a dot of its own, which cannot be matched on`,
			'Rename that field before this node.',
		);
	}
	return [...new Set(paths)];
}

/** An action that takes the item's own value does not write it as it is, so that field stays. */
function parseExcludedPaths(options: WriteOptionValues, idPaths: readonly string[]): string[] {
	const { operation, excludeFields, fieldActions } = options;
	const paths = splitCommaList(excludeFields).filter(Boolean);
	const id = idPaths.find((idPath) => paths.some((path) => pathsOverlap(path, idPath)));
	if (id !== undefined && operation !== 'insert') {
		refuse(
			`'Exclude Fields' leaves out the ID field "${id}"`,
			"Take it off that list, or choose other 'ID Fields'.",
		);
	}
	return paths.filter(
		(path) => !fieldActions.some((row) => row.path === path && row.value === undefined),
	);
}

function parseW(text: string): W | undefined {
	if (text === '') return undefined;
	if (/^\d{1,9}$/.test(text)) return Number(text);
	if (!Number.isNaN(Number(text))) {
		refuse(
			`'${writeOptions.writeConcernW.label}' cannot be "${text}"`,
			'Use a whole number from 0, majority, or the name of a tag set.',
		);
	}
	// The driver's type knows no tag sets.
	return (text.toLowerCase() === 'majority' ? 'majority' : text) as W;
}

function checkOutputMode({ operation, outputMode, upsertDocument }: WriteOptionValues): void {
	if (outputMode === 'update' && operation === 'insert') {
		refuse(
			"The output mode 'Update' writes by ID, which the operation 'Insert' does not",
			"Use the operation 'Replace' or 'Update', or the output mode 'Append'.",
		);
	}
	if (outputMode !== 'complete') return;
	if (!OPERATIONS_OF.outputMode?.includes(operation)) {
		refuse(
			"The output mode 'Complete' is for the operations 'Insert', 'Replace' and 'Update'",
			'Use one of those, or remove the output mode.',
		);
	}
	if (!upsertDocument) {
		refuse(
			"The output mode 'Complete' starts from an empty collection, so with 'Insert If Not Found' off it would leave nothing",
			"Turn 'Insert If Not Found' on.",
		);
	}
}

function nameText(value: unknown, label: string): string {
	if (typeof value !== 'object' || value === null) return String(value ?? '');
	return refuse(`'${label}' cannot be an object`, 'Give the name as text.');
}

/** Reads the trigger's list syntax, so that one spelling names the same collection in both nodes. */
function parseCollection(text: string): string {
	if (text.trim() === '') return '';
	const list = parseCollectionList(text);
	if (list !== 'all' && list.length === 1) return list[0];
	return refuse(
		`'Collection' names several collections, and an item goes to one`,
		"Name one, or choose it with an expression. With 'Apply Changes', leave it empty to use each event's own. Put a backslash before a comma that belongs to the name.",
	);
}

/** `given` holds `database`, `collection` and the options, by their names in `writeOptions`. */
export function resolveWriteSettings(given: Given, connection: ConnectionTarget): WriteSettings {
	const uri = connection.properties;
	const options = resolveOptions(writeOptions, given, uri);
	const { operation } = options;
	for (const [name, operations] of Object.entries(OPERATIONS_OF)) {
		if (name === 'outputMode' || operations.includes(operation)) continue;
		Object.assign(options, { [name]: writeOptions[name as keyof typeof writeOptions].default });
	}
	checkOutputMode(options);

	const database = nameText(given.database, 'Database').trim() || connection.database;
	const collection =
		parseCollection(nameText(given.collection, 'Collection')) || connection.collection;
	if (database !== '' || operation !== 'applyChanges') checkDatabaseName(database);
	if (collection !== '' || (operation !== 'applyChanges' && operation !== 'rollup'))
		checkCollectionName(collection);

	const writeConcern = {
		w: parseW(options.writeConcernW),
		journal: options.writeConcernJournal,
		wtimeoutMS: options.writeConcernWTimeoutMS,
	};
	if (writeConcern.w === 0 && writeConcern.journal) {
		refuse(
			'A write concern of 0 members waits for nothing, so it cannot wait for the journal',
			'Ask for at least 1 member, or turn the journal option off.',
		);
	}
	let applying: WriteSettings | undefined;
	const idPaths = parseIdPaths(options.idFieldList, versionOf(given));
	refuseActionsOnIds(options.fieldActions, idPaths);
	return {
		...options,
		version: versionOf(given),
		database,
		collection,
		idPaths,
		excludedPaths: parseExcludedPaths(options, idPaths),
		writeConcern,
		commandKey: JSON.stringify([
			options.comment,
			options.maxBatchSize,
			options.allMatches,
			writeConcern,
		]),
		comparisonKeys: Object.fromEntries(
			COMPARED_OPTIONS.map((name) => [name, JSON.stringify(given[name])]),
		),
		asApplyChanges: () =>
			(applying ??= resolveWriteSettings({ ...given, operation: 'applyChanges' }, connection)),
		commit: (isBehindTrigger = false) =>
			resolveCommitSettings(
				given,
				uri,
				operation === 'rollup' || (isBehindTrigger && !isSafeToRepeat(options)),
			),
		rollup: () => resolveOptions(rollupOptions, given, uri),
		uriWarnings: () => overriddenUriWarnings(ALWAYS_GIVEN, given, uri),
	};
}

/** For parameters that are evaluated item by item: equal ones give the same settings object. */
export function createSettingsResolver(
	connection: ConnectionTarget,
): (given: Given) => WriteSettings {
	const known = new BoundedCache<string, WriteSettings>(1000);
	return (given) =>
		known.getOrCompute(JSON.stringify(given), () => resolveWriteSettings(given, connection));
}

export function checkRunWideSettings(settings: WriteSettings, first: WriteSettings): void {
	const name = RUN_WIDE_OPTIONS.find((option) => settings[option] !== first[option]);
	if (name === undefined) return;
	refuse(
		`'${writeOptions[name].label}' is "${String(settings[name])}" for this item and "${String(first[name])}" for the first`,
		'It holds for the whole run. Give it one value, or send these items to a second node.',
	);
}
