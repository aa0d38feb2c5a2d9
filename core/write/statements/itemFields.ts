import { StreamsError } from '../../support/errors';
import {
	blankObject,
	fieldsOf,
	isDocument,
	isPlainObject,
	setField,
} from '../../values/bson/documents';
import { MAX_DEPTH } from '../../values/bson/limits';
import { quote } from '../../values/bson/valueFault';
import { stepsOf } from '../model/fieldPaths';
import type { WriteContext } from '../model/request';
import type { WriteSettings } from '../model/writeSettings';
import { isBlankText } from './documentKey';
import { diagnoseUnsplitRow } from './missingId';

type Fields = Record<string, unknown>;

const UPDATE_OPERATORS = new Set([
	...['$set', '$unset', '$setOnInsert', '$inc', '$mul', '$min', '$max', '$rename'],
	...['$currentDate', '$push', '$addToSet', '$pop', '$pull', '$pullAll', '$bit'],
]);
const USE_ACTIONS =
	"Give the item plain fields, and choose what happens to each under 'Field Actions'.";
const REPLACEMENT_CHARACTER = Buffer.from('\uFFFD');
const MOST_DAMAGED_FIELDS = 5;

/** A byte-order mark hides a heading's opening quote from a CSV reader, which then keeps both. */
const bareName = (name: string): string => name.replace(/^\uFEFF"(.*)"$/s, '$1').trim() || name;

/** Copies only what lies on the way to a path. A path reaches through lists. */
function without(value: unknown, paths: readonly string[]): unknown {
	if (Array.isArray(value)) return value.map((element) => without(element, paths));
	if (!isDocument(value)) return value;
	const kept = fieldsOf(value)
		.filter(([name]) => !paths.some((path) => name === path || name.startsWith(`${path}.`)))
		.map(([name, inner]): [string, unknown] => {
			const below = paths.filter((path) => path.startsWith(`${name}.`));
			const rest = below.map((path) => path.slice(name.length + 1));
			return [name, rest.length > 0 ? without(inner, rest) : inner];
		});
	return value instanceof Map ? new Map(kept) : Object.fromEntries(kept);
}

/** The path of the first name or text that holds U+FFFD. */
function damagedPath(value: unknown, depth = 0): string[] | undefined {
	if (typeof value === 'string') return value.includes('\uFFFD') ? [] : undefined;
	if (depth > MAX_DEPTH || !(Array.isArray(value) || isDocument(value))) return undefined;
	for (const [name, inner] of fieldsOf(value)) {
		const below = name.includes('\uFFFD') ? [] : damagedPath(inner, depth + 1);
		if (below) return Array.isArray(value) ? below : [name, ...below];
	}
	return undefined;
}

/** Decides which fields an item has, before their values are converted. Never changes the item. */
export class ItemFields {
	private readonly damagedFields = new Set<string>();
	private fromTrigger?: boolean;

	constructor(private readonly context: WriteContext) {}

	/** The item itself where nothing is to change. A row's own value stands under the row's path. */
	select(item: unknown, settings: WriteSettings): unknown {
		if (!isDocument(item) || settings.operation === 'applyChanges') return item;
		const { excludedPaths, fieldActions } = settings;
		let fields: unknown = isPlainObject(item) ? this.withCheckedNames(item, settings) : item;
		if (excludedPaths.length > 0) fields = without(fields, excludedPaths);
		if (!fieldActions.some(({ value }) => value !== undefined)) return fields;
		const filled = fields instanceof Map ? new Map(fields) : { ...(fields as Fields) };
		for (const { path, value } of fieldActions) {
			if (value === undefined) continue;
			if (filled instanceof Map) filled.set(path, value);
			else setField(filled, path, value);
		}
		return filled;
	}

	/** Looks at the statement's bytes first, which is far quicker than a walk through the item. */
	warnOfDamagedText(item: unknown, bson: Uint8Array): void {
		if (this.damagedFields.size >= MOST_DAMAGED_FIELDS || this.context.origin) return;
		if (Buffer.prototype.indexOf.call(bson, REPLACEMENT_CHARACTER) < 0) return;
		for (const [name, value] of isDocument(item) ? fieldsOf(item) : []) {
			const path = damagedPath(new Map([[name, value]]))?.join('.');
			if (path === undefined || this.damagedFields.size >= MOST_DAMAGED_FIELDS) continue;
			this.damagedFields.add(path);
			this.context.warnings.add(
				`The field ${quote(path)} holds the replacement character U+FFFD, which stands for a letter that was lost. Its file was probably read as UTF-8, and saved in another encoding such as Windows-1252. Choose that encoding where the file is read, and write it again.`,
			);
		}
	}

	private withCheckedNames(item: Fields, settings: WriteSettings): Fields {
		const names = Object.keys(item);
		let isPadded = false;
		for (const name of names) {
			if (settings.operation === 'update') this.checkUpdatedName(name, settings);
			isPadded ||= name.trim().length < name.length;
		}
		const unsplit = names.length === 1 && diagnoseUnsplitRow(fieldsOf(item));
		if (unsplit) this.context.warnings.add(unsplit.join('. '));

		const fields = isPadded && !this.isFromTrigger() ? this.withBareNames(item, settings) : item;
		if (!isBlankText(fields._id)) return fields;
		if (settings.version === 2) return without(fields, ['_id']) as Fields;
		this.context.warnings.add(
			'Items have an empty _id, so they all name one document. Remove the field, or add this node anew: its version 2 takes an empty _id as missing.',
		);
		return fields;
	}

	private checkUpdatedName(name: string, { version }: WriteSettings): void {
		if (name[0] === '$' && UPDATE_OPERATORS.has(name)) {
			const problem = `The item holds the update operator ${name}, and an item is always data`;
			if (version === 2) throw new StreamsError('INVALID_VALUE', problem, USE_ACTIONS);
			this.context.warnings.add(`${problem}: it is stored as a field. ${USE_ACTIONS}`);
		}
		if (version === 1 && name.includes('.') && stepsOf(name, 1).length > stepsOf(name, 2).length) {
			this.context.warnings.add(
				'A name with a dot beside a space, as in "No. of boxes", is set as a path into a subdocument. Rename the field, or add this node anew: its version 2 keeps such a name whole.',
			);
		}
	}

	private withBareNames(item: Fields, { version }: WriteSettings): Fields {
		if (version === 1) {
			this.context.warnings.add(
				'Names of fields have spaces or a byte-order mark round them, and are stored so. Rename them, or add this node anew: its version 2 drops those.',
			);
			return item;
		}
		const fields = blankObject();
		for (const [name, value] of Object.entries(item)) {
			const bare = bareName(name);
			if (Object.hasOwn(fields, bare)) {
				throw new StreamsError(
					'INVALID_VALUE',
					`Two fields are called ${quote(bare)}, apart from spaces round the name`,
					'Rename or remove one of them.',
				);
			}
			setField(fields, bare, value);
		}
		return fields;
	}

	/** A stored document's names are exact. The host is slow to ask. */
	private isFromTrigger(): boolean {
		const { origin, host } = this.context;
		return (this.fromTrigger ??= origin !== undefined || (host?.isFedByTrigger ?? false));
	}
}
