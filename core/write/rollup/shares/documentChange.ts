import { type Document, Timestamp } from 'mongodb';

import type { TriggerOrigin } from '../../../origin';
import { StreamsError } from '../../../support/errors';
import { sha256, shortHash } from '../../../support/hash';
import { inHostWords } from '../../../support/hostWords';
import { fieldOf, fieldsOf, isDocument } from '../../../values/bson/documents';
import { Converter } from '../../../values/converter';
import { valueToJson } from '../../../values/ejson/fromBson';
import { DEFAULT_VALUE_OPTIONS } from '../../../values/toBson';
import { isChangeEvent } from '../../statements/eventItems';
import { valueAtPath, valueUnderHeading } from '../fieldPath';
import { canonicalValue } from '../../../values/bson/canonicalValue';
import { plainText } from '../valueKey';

/** What one item means for the shares. */
export type DocumentChange =
	| { kind: 'put' | 'remove'; shareId: string; changedAt?: Timestamp; shardedKey?: string }
	| { kind: 'clear'; prefixes: string[]; changedAt?: Timestamp }
	| { kind: 'none' };

export const NO_CHANGE: DocumentChange = { kind: 'none' };
const PREFIX_PART_LENGTH = 7;
const LONGEST_ID = 64;

/** The start of the ids of a collection's shares, or without a collection, of a database's. */
export const sourcePrefix = (database: unknown, collection?: unknown): string =>
	[database, ...(collection === undefined ? [] : [collection])]
		.map((name) => shortHash(name).slice(0, PREFIX_PART_LENGTH))
		.join('');

const unknowable = (message: string, remedy: string): StreamsError =>
	new StreamsError('INVALID_VALUE', message, remedy);

function clusterTimeOf(event: Document): Timestamp | undefined {
	const time = valueAtPath(event, 'clusterTime.$timestamp');
	return isDocument(time) ? new Timestamp(time as { t: number; i: number }) : undefined;
}

/** Tells which document an item is about, and what became of it. */
export class ChangeReader {
	private readonly converter = new Converter(DEFAULT_VALUE_OPTIONS);
	private readonly prefixes = new Map<string, string>();

	constructor(private readonly origin?: TriggerOrigin) {}

	read(item: Document, idPaths: readonly string[]): DocumentChange {
		const { origin } = this;
		if (isChangeEvent(item, { origin })) return this.readEvent(item);
		if (origin && !origin.documentsOnly && origin.operationTypes.includes('delete')) {
			throw unknowable(
				'The item is not a whole change event, so the rollup cannot tell a change from a delete',
				inHostWords`Pass the trigger's events on with their fields. You may add fields of your own to them.`,
			);
		}
		const ids = idPaths.map((path) => this.idValue(item, path));
		// A sheet's 7 is "7" when the same sheet comes as CSV.
		if (!origin) return this.put('', '', JSON.stringify(ids.map((id) => this.plainId(id))));
		const { database, collections } = origin;
		if (idPaths.join() !== '_id') return this.put(database, '', ids.map(this.idText).join());
		if (collections !== 'all' && collections.length === 1)
			return this.put(database, collections[0], this.idText(ids[0]));
		throw unknowable(
			'The item does not say which collection it is from, and ids can repeat between collections',
			inHostWords`Switch off the trigger's 'Output Document Only', and pass its events on whole.`,
		);
	}

	private readEvent(event: Document): DocumentChange {
		const { operationType, ns, to, documentKey, fullDocument } = event;
		const changedAt = clusterTimeOf(event);
		if (['drop', 'rename', 'dropDatabase'].includes(operationType)) {
			if (isDocument(to)) this.checkIsCopied(to);
			const places: Document[] = [ns, to].filter(isDocument);
			const prefixes = places.map(({ db, coll }) => sourcePrefix(db, coll));
			return { kind: 'clear', prefixes, changedAt };
		}
		if (!['insert', 'update', 'replace', 'delete'].includes(operationType)) return NO_CHANGE;
		const id = isDocument(documentKey) ? fieldOf(documentKey, '_id') : undefined;
		if (id === undefined || !isDocument(ns)) {
			throw unknowable(
				'The change event lacks "documentKey._id" or "ns", which name its document',
				inHostWords`Keep both in the trigger's pipeline and schema, and in the nodes in between.`,
			);
		}
		const idText = this.idText(id);
		const shareId = this.shareId(ns.db, ns.coll, idText);
		const hasShardKey = fieldsOf(documentKey).length > 1;
		const shardedKey =
			hasShardKey && (operationType === 'insert' || operationType === 'delete')
				? shortHash(documentKey)
				: undefined;
		if (operationType === 'delete') return { kind: 'remove', shareId, changedAt, shardedKey };
		if (isDocument(fullDocument)) {
			// Under a collation, the lookup for a deleted "ab" finds the "AB" that was inserted after it.
			const found = fieldOf(fullDocument, '_id');
			const isOther = operationType === 'update' && typeof found === 'string' && found !== id;
			const isSuperseded = isOther && typeof id === 'string';
			return isSuperseded ? NO_CHANGE : { kind: 'put', shareId, changedAt, shardedKey };
		}
		// The lookup found nothing, so the document's delete follows.
		if (fullDocument === null && !this.origin?.mayLackImages) return NO_CHANGE;
		throw unknowable(
			`The ${operationType} event has no document, so the rollup cannot know what the document adds now`,
			inHostWords`Set the trigger's 'Document After Update' to 'Current Document', and keep "fullDocument" in its events.`,
		);
	}

	/** A rename has no event for each document, so only a copy can bring their shares. */
	private checkIsCopied({ db, coll }: Document): void {
		const { origin } = this;
		if (origin?.copiesExisting !== false || db !== origin.database) return;
		if (origin.collections !== 'all' && !origin.collections.includes(coll)) return;
		throw new StreamsError(
			'COLLECTION_REPLACED',
			`"${coll}" was swapped in with documents that no event brings`,
			inHostWords`Set the trigger's 'Start From' to 'Existing Documents', so that it copies them. The rollup is as it was.`,
		);
	}

	private idValue(item: Document, path: string): unknown {
		const value = valueAtPath(item, path) ?? valueUnderHeading(item, path) ?? '';
		const isToken =
			path === '_id' && isDocument(value) && ('_data' in value || 'copiedId' in value);
		if (!isToken && (typeof value !== 'string' || value.trim() !== '')) return value;
		throw unknowable(
			`The ID field "${path}" ${isToken ? "names the change event, not the event's document" : 'is missing or empty'}`,
			"A rollup of documents counts each ID once. Under 'ID Fields', name the fields that identify an item, or set 'Rollup Of' to 'Items'.",
		);
	}

	private plainId(id: unknown): string {
		return plainText(canonicalValue(this.converter.convertAtOnce(id)));
	}

	/** The same whether or not the trigger keeps exact types, so that this option may change. */
	private readonly idText = (id: unknown): string =>
		JSON.stringify(
			typeof id === 'object' && id !== null
				? valueToJson(canonicalValue(this.converter.convertAtOnce(id)), false)
				: id,
		);

	private put(database: string, collection: string, idText: string): DocumentChange {
		return { kind: 'put', shareId: this.shareId(database, collection, idText) };
	}

	private shareId(database: unknown, collection: unknown, idText: string): string {
		const name = `${String(database)}.${String(collection)}`;
		const prefix = this.prefixes.get(name) ?? sourcePrefix(database, collection);
		this.prefixes.set(name, prefix);
		return prefix + (idText.length > LONGEST_ID ? `#${sha256(idText, 'base64url')}` : idText);
	}
}
