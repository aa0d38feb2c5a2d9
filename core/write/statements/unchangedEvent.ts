import { eventBytesOf } from '../../origin';
import { isPlainObject } from '../../values/bson/documents';
import { EncodedDocument } from '../../values/bson/encode';
import { asBuffer, ElementType, findElement, type RawValue } from '../../values/bson/rawDocument';
import { bsonToJson } from '../../values/ejson/fromBson';
import { isSameDocument } from '../../values/ejson/sameAsBson';
import { toBsonValue } from '../../values/toBson';
import type { WriteContext } from '../model/request';

/** A comparison cannot pause, so a larger event is converted as any other item is. */
const MAX_COMPARED_BYTES = 256 * 1024;

class SourceDocument extends EncodedDocument {
	/** The driver asks for this, where it writes the document itself. */
	toBSON(): unknown {
		return toBsonValue(bsonToJson(this.bytes, true));
	}
}

/** The event's field, if it is a document and the item still has it as it was. */
function unchangedField(
	item: Record<string, unknown>,
	name: string,
	bytes: Buffer,
	extended: boolean,
): RawValue | undefined {
	const field = findElement(bytes, name);
	if (field?.type !== ElementType.document) return undefined;
	return isSameDocument(item[name], bytes, field.start, extended) ? field : undefined;
}

/** Whether the key is an `_id` alone, with which the document begins. */
function isKeyOf(bytes: Buffer, key: RawValue, document: RawValue): boolean {
	for (let at = 4; at < key.end - key.start - 1; at++) {
		if (bytes[key.start + at] !== bytes[document.start + at]) return false;
	}
	return findElement(bytes, '_id', key.start)?.end === key.end - 1;
}

function withSourceDocument(item: unknown, bytes: Buffer, extended: boolean): unknown {
	if (!isPlainObject(item) || bytes.length > MAX_COMPARED_BYTES) return undefined;
	// The token tells this event from others of its document, which may differ in types alone.
	if (!unchangedField(item, '_id', bytes, extended)) return undefined;
	const key = unchangedField(item, 'documentKey', bytes, extended);
	const document = key && unchangedField(item, 'fullDocument', bytes, extended);
	if (!key || !document || !isKeyOf(bytes, key, document)) return undefined;
	return {
		_id: item._id,
		operationType: item.operationType,
		ns: item.ns,
		documentKey: bsonToJson(bytes, true, key.start),
		fullDocument: new SourceDocument(bytes.subarray(document.start, document.end)),
	};
}

/**
 * For Apply Changes. The function gives an item as an event that holds the source's own bytes, if
 * its document and key are still as the trigger gave them. Comparing costs far less than converting.
 */
export function unchangedEvents(context: WriteContext): ((index: number) => unknown) | undefined {
	const { origin, settings, server } = context;
	const events = origin && settings.operation === 'applyChanges' && eventBytesOf(origin);
	// A sharded target needs the values of its shard key.
	if (!events || server.topology === 'sharded') return undefined;
	if (!origin.typesKept && !settings.matchTypes) return undefined;
	const pairing = context.pairing?.();
	const itemAt = context.plainItemAt ?? context.itemAt;
	return (index) => {
		const bytes = events.at(pairing?.sourceOf(index) ?? index);
		return bytes && withSourceDocument(itemAt(index), asBuffer(bytes), origin.typesKept);
	};
}
