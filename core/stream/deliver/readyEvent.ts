import { crc32 } from 'node:zlib';

import { type JsonObject, valueAt } from '../../values/ejson/fromBson';
import { asBuffer, ElementType, findElement } from '../../values/bson/rawDocument';
import type { RawEvent } from '../read/page';

export interface ReadyEvent extends RawEvent {
	/** Converted ahead of time, and given away once, since the workflow may change it. */
	item?: JsonObject;
	/** The server's clock less ours, in seconds, so that lag does not depend on the two agreeing. */
	clockOffset: number;
	documentKey?: string | null;
}

const COLLECTION_EVENTS: readonly unknown[] = ['drop', 'rename', 'dropDatabase'];

function readDocumentKey(bytes: Buffer): string | null {
	const key = findElement(bytes, 'documentKey');
	const id = key?.type === ElementType.document ? findElement(bytes, '_id', key.start) : undefined;
	// As plain JSON, in which 1 and 1.0 are one id, as they are for the server.
	if (id) return JSON.stringify(valueAt(bytes, id.type, id.start, false));
	const type = findElement(bytes, 'operationType');
	// Events whose key the pipeline removed count as one document, which keeps them all in order.
	return type && COLLECTION_EVENTS.includes(valueAt(bytes, type.type, type.start, false))
		? null
		: '';
}

/** Null for an event that concerns a whole collection. */
export function documentKeyOf(event: ReadyEvent): string | null {
	if (event.documentKey === undefined) event.documentKey = readDocumentKey(asBuffer(event.bytes));
	return event.documentKey;
}

/** Stored ranges name partitions, so this function is part of the checkpoint's format. */
export function partitionOf(event: ReadyEvent, partitionCount: number): number {
	if (partitionCount === 1) return 0;
	// Scaled from the top bits of a mixed hash: a CRC's low bits alone follow patterns in the ids.
	const mixed = Math.imul(crc32(documentKeyOf(event) ?? ''), 0x9e3779b1) >>> 0;
	return Math.floor((mixed / 2 ** 32) * partitionCount);
}
