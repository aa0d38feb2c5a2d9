// A twin is a second document whose key is the same value in another type.
import type { ClientSession } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { inSlices } from '../../support/steps';
import { fieldOf, isDocument } from '../../values/bson/documents';
import { quote } from '../../values/bson/valueFault';
import { FieldTypeTree } from '../../values/cells/fieldTypeTree';
import { valueToJson } from '../../values/ejson/fromBson';
import { readItem } from '../model/documentParameter';
import type { ItemOutcome } from '../model/outcome';
import type { WriteContext } from '../model/request';
import { type DocumentKey, keyText, valueAt } from '../statements/documentKey';
import { otherSpellings } from '../statements/keySpellings';
import { type PreparedItem, type PreparedWrite, Preparer } from '../statements/prepare';
import { isReadRefused } from '../statements/targetTypes';
import type { Command } from './command';
import { countByKey } from './matches';

const KEYS_PER_LOOKUP = 2000;
const KEYS_FOR_A_WARNING = 100;

/** The writes that have had their one lookup for a warning, by their warnings. */
const lookedAt = new WeakSet<Set<string>>();

export interface CheckedWrites {
	/** In an ordered write, only those before the first refusal. */
	writes: PreparedWrite[];
	/** By item index. */
	refused: Map<number, ItemOutcome>;
}

const isKeyed = ({ statement, settings }: PreparedWrite): boolean =>
	['replace', 'update', 'delete'].includes(settings.operation) &&
	statement.kind !== 'insert' &&
	!statement.idIsGenerated;

export const showKey = ({ paths, values }: DocumentKey): string =>
	paths
		.map((path, at) => `${quote(path)}: ${JSON.stringify(valueToJson(values[at], true))}`)
		.join(', ')
		.slice(0, 200);

const twinError = (own: DocumentKey, stored: DocumentKey): StreamsError =>
	new StreamsError(
		'INVALID_VALUE',
		`The item would add a twin: its ID is ${showKey(own)}, and the collection holds ${showKey(stored)}`,
		"Declare the ID field under 'Field Types' with the stored type, or correct the stored document. To keep both documents, switch off 'Match Types'.",
	);

const twoDocumentsError = ([first, second]: DocumentKey[]): StreamsError =>
	new StreamsError(
		'INVALID_VALUE',
		`The item could name two documents: ${showKey(first)} and ${showKey(second)}`,
		"Declare the ID field under 'Field Types' to choose one, or remove the other from the collection.",
	);

/**
 * The `keyText` of those keys that a document has. A refused read would abort a transaction, so only
 * a caller that knows it may read gives the session.
 */
export async function storedKeys(
	command: Command,
	keys: readonly DocumentKey[],
	session?: ClientSession,
): Promise<Set<string>> {
	const lookup = { ...command.lookup, session };
	const stored = new Set<string>();
	try {
		for (let at = 0; at < keys.length; at += KEYS_PER_LOOKUP) {
			const some = keys.slice(at, at + KEYS_PER_LOOKUP);
			for (const [text, count] of await countByKey(command.collection, some, lookup))
				if (count > 0) stored.add(text);
		}
	} catch (error) {
		if (!isReadRefused(error)) throw error;
	}
	return stored;
}

/** Looks for the other spellings of a command's keys, before the command is sent. */
export class TwinGuard {
	/** The keys that a transaction has added, which the lookup cannot see. By collection. */
	private readonly uncommitted = new Map<string, Set<string>>();

	constructor(
		private readonly context: WriteContext,
		private readonly isInTransaction: boolean,
	) {}

	/** Undefined where the writes can go as they are. */
	async check(writes: PreparedWrite[], command: () => Command): Promise<CheckedWrites | undefined> {
		if (!writes.some(isKeyed)) return undefined;
		if (!this.context.settings.matchTypes) return void (await this.warn(writes, command));
		const others = writes.map((write) =>
			isKeyed(write) ? otherSpellings(write.statement.key) : [],
		);
		if (others.every(({ length }) => length === 0)) return undefined;
		const sender = command();
		const stored = await storedKeys(sender, others.flat());
		const added = this.addedKeys(sender.collection.namespace);
		const exists = (key: DocumentKey): boolean => {
			const text = keyText(key);
			return stored.has(text) || added.has(text);
		};
		const ownKeys = writes.flatMap(({ statement }, at) =>
			stored.size > 0 && others[at].some(exists) ? [statement.key] : [],
		);
		for (const text of await storedKeys(sender, ownKeys)) stored.add(text);

		const checked: CheckedWrites = { writes: [], refused: new Map() };
		let isChanged = false;
		for (const [at, write] of writes.entries()) {
			const twins = others[at].filter(exists);
			const item =
				twins.length > 0 ? await this.settle(write, twins, exists(write.statement.key)) : write;
			isChanged ||= item !== write;
			if ('outcome' in item) {
				checked.refused.set(item.index, item.outcome);
				if (this.context.settings.ordered) break;
				continue;
			}
			checked.writes.push(item);
			if (others[at].length > 0 && item.statement.alwaysWrites)
				added.add(keyText(item.statement.key));
		}
		return isChanged ? checked : undefined;
	}

	private addedKeys(namespace: string): Set<string> {
		const added = this.uncommitted.get(namespace) ?? new Set();
		if (this.isInTransaction) this.uncommitted.set(namespace, added);
		return added;
	}

	private async settle(
		write: PreparedWrite,
		twins: DocumentKey[],
		isStored: boolean,
	): Promise<PreparedItem> {
		const { index, statement } = write;
		const { key } = statement;
		const isOpen = await this.openTypes(write);
		const meant = twins.filter(({ values }) =>
			values.every((value, at) => isOpen[at] || value === key.values[at]),
		);
		const candidates = isStored ? [key, ...meant] : meant;
		const failed = (error: StreamsError): PreparedItem => ({
			index,
			outcome: { status: 'failed', error },
		});
		if (candidates.length > 1) return failed(twoDocumentsError(candidates));
		if (isStored) return write;
		if (meant.length === 1) return await this.withKey(write, meant[0]);
		return statement.alwaysWrites ? failed(twinError(key, twins[0])) : write;
	}

	/** For each ID field, whether nothing has stated its type: no declaration, wrapper or trigger. */
	private async openTypes({ index, settings, statement }: PreparedWrite): Promise<boolean[]> {
		const { context } = this;
		const item = await inSlices(readItem(context.itemAt(index)));
		const declared = FieldTypeTree.of(settings.fieldTypes);
		return statement.key.paths.map((path) => {
			const given = isDocument(item) ? (fieldOf(item, path) ?? valueAt(item, path)) : undefined;
			if (typeof given === 'object' || declared?.field(path)?.type) return false;
			// The trigger leaves no note on a number whose JSON shows its type.
			if (typeof given !== 'string') return !context.origin;
			if (context.origin?.typesKept) return false;
			return !context.wasText?.(index, path, given);
		});
	}

	private async withKey(write: PreparedWrite, key: DocumentKey): Promise<PreparedItem> {
		const { index, settings } = write;
		const context = { ...this.context, settingsAt: () => settings };
		const item = await new Preparer(context, key).prepare(index);
		this.context.warnings.add(
			`Some IDs were matched with documents that hold the same value in another type, in ${key.paths.map(quote).join(', ')}.`,
		);
		// The write keeps its collection, which may be a staging one.
		return 'outcome' in item ? item : { ...write, statement: item.statement, bson: item.bson };
	}

	/** Only the first text keys are looked up, so that the warning costs next to nothing. */
	private async warn(writes: PreparedWrite[], command: () => Command): Promise<void> {
		const { warnings } = this.context;
		if (lookedAt.has(warnings)) return;
		lookedAt.add(warnings);
		const pairs = writes
			.slice(0, KEYS_FOR_A_WARNING)
			.filter((write) => isKeyed(write) && write.statement.alwaysWrites)
			.map(({ statement }) => statement.key)
			.filter(({ values }) => values.some((value) => typeof value === 'string'))
			.flatMap((own) => otherSpellings(own).map((other) => ({ own, other })));
		if (pairs.length === 0) return;
		const others = pairs.map(({ other }) => other);
		// A lookup that only feeds a warning must not stop the write.
		const stored = await storedKeys(command(), others).catch(() => new Set());
		const pair = pairs.find(({ other }) => stored.has(keyText(other)));
		if (!pair) return;
		warnings.add(
			`An item was written as a twin: its ID is ${showKey(pair.own)}, and the collection holds ${showKey(pair.other)}. Remove the twin, and switch on 'Match Types' or declare the ID field under 'Field Types'.`,
		);
	}
}
