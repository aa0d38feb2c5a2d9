// Without 'Match Types', a mirror stores an ObjectId or a date as text. Exact events miss such an ID.
import type { Collection } from 'mongodb';

import { remember } from '../../mongo/collectionFacts';
import { primaryDb } from '../../mongo/primaryDb';
import { StreamsError } from '../../support/errors';
import { isDocument } from '../../values/bson/documents';
import { valueToJson } from '../../values/ejson/fromBson';
import type { WriteContext } from '../model/request';
import { type DocumentKey, idKey, keyText } from '../statements/documentKey';
import type { PreparedWrite } from '../statements/prepare';
import { isReadRefused } from '../statements/targetTypes';
import type { Command } from './command';
import { showKey, storedKeys } from './twins';

const REMEDY =
	"To go on storing text, switch off 'Match Types'. For exact types, empty that collection and copy the existing documents again.";

/** Undefined for an ID that plain JSON leaves as it is. */
function textKeyOf(id: unknown): DocumentKey | undefined {
	if (typeof id !== 'object') return undefined;
	const key = idKey(valueToJson(id, false));
	return keyText(key) === keyText(idKey(id)) ? undefined : key;
}

/** Text sorts above numbers and below the other types, so one end of the index shows it. */
async function mayHoldTextIds(collection: Collection): Promise<boolean> {
	const isText = async (direction: 1 | -1): Promise<boolean> => {
		const options = { sort: { _id: direction }, projection: { _id: 1 } };
		const id: unknown = (await collection.findOne({}, options))?._id;
		return typeof id === 'string' || (isDocument(id) && !textKeyOf(id));
	};
	try {
		return (await Promise.all([isText(1), isText(-1)])).includes(true);
	} catch (error) {
		if (isReadRefused(error)) return false;
		throw error;
	}
}

/**
 * A source may have both IDs, so only two cases are sure: a change of a document that the mirror has
 * as text alone, and the lowest ID of a copy, which the source's own text would have come before.
 */
function addsTwin({ origin }: WriteContext, { index, statement }: PreparedWrite): boolean {
	if (!statement.alwaysWrites) return false;
	if (statement.event?.operationType !== 'insert') return true;
	return index === 0 && origin?.copied !== undefined && origin.copied.after === undefined;
}

/** Throws before a command adds twins to such a mirror. Only a target with text IDs costs a lookup. */
export class MirrorTwinGuard {
	constructor(private readonly context: WriteContext) {}

	async check(writes: PreparedWrite[], command: () => Command): Promise<undefined> {
		const { context } = this;
		if (!context.settings.matchTypes) return;
		if (!writes.some(({ statement }) => typeof statement.id === 'object')) return;
		const collection = primaryDb(context.client, writes[0].database).collection(
			writes[0].collection,
		);
		const question = `\0text IDs\0${collection.namespace}`;
		const ask = (): Promise<boolean> => mayHoldTextIds(collection);
		if (!(await remember(context.client, question, ask, () => true))) return;

		const suspects = writes.flatMap((write) => {
			const asText = textKeyOf(write.statement.id);
			return asText ? { write, own: idKey(write.statement.id), asText } : [];
		});
		const keys = suspects.flatMap(({ own, asText }) => [own, asText]);
		const sender = command();
		const stored = await storedKeys(sender, keys, sender.lookup.session);
		for (const { write, own, asText } of suspects) {
			if (stored.has(keyText(own)) || !stored.has(keyText(asText))) continue;
			const finding = `an event has ${showKey(own)}, and ${collection.namespace} holds ${showKey(asText)}`;
			if (addsTwin(context, write)) {
				const message = `The mirror holds its IDs as text, and would get twins: ${finding}`;
				throw new StreamsError('INVALID_OPTION', message, REMEDY);
			}
			context.warnings.add(
				`The mirror may hold its IDs as text: events miss documents in ${collection.namespace} that have their ID as text, unless the source has both. ${REMEDY}`,
			);
			if (write.statement.alwaysWrites) stored.add(keyText(own));
		}
	}
}
