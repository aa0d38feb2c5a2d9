import type { Document } from 'bson';

import { fieldOf } from '../../values/bson/documents';
import { valueAtPath } from './fieldPath';

/** The server's own fields of an event. Any other field was put there by a node in between. */
const EVENT_FIELD =
	/^(?:_id|operationType|ns|to|documentKey|clusterTime|wallTime|lsid|txnNumber|collectionUUID)(?:\.|$)/;

export const valueInDocument = (event: Document, path: string): unknown =>
	valueAtPath(fieldOf(event, 'fullDocument'), path);

/** Finds `country` in an event's document, and still finds `fullDocument.country` and `ns.coll`. */
export function valueInEvent(event: Document, path: string): unknown {
	const own = valueAtPath(event, path);
	if (own !== undefined && !EVENT_FIELD.test(path)) return own;
	const inDocument = valueInDocument(event, path);
	return inDocument === undefined ? own : inDocument;
}
