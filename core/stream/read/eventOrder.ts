import { blankObject, setField } from '../../values/bson/documents';
import type { JsonObject } from '../../values/bson/json';

/**
 * An editor shows the first fields, and the server puts its long token there. Only the event's own
 * few fields are moved: the documents in it are not read or copied.
 */
export function withDocumentFirst(event: JsonObject): JsonObject {
	const ordered: JsonObject = blankObject();
	if (event.operationType !== undefined) ordered.operationType = event.operationType;
	if (event.fullDocument !== undefined) ordered.fullDocument = event.fullDocument;
	for (const name of Object.keys(event)) if (name !== '_id') setField(ordered, name, event[name]);
	if (event._id !== undefined) ordered._id = event._id;
	return ordered;
}
