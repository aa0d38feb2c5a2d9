import { crc32 } from 'node:zlib';

import { Pacer } from '../../support/pacer';
import { inSlices } from '../../support/steps';
import { asBuffer, ElementType, findElement } from '../../values/bson/rawDocument';
import { type JsonObject, valueAt } from '../../values/ejson/fromBson';
import type { StreamHost } from '../model/host';
import type { ReadState } from '../model/readState';
import { describeEvent, type ItemShape } from '../read/itemShape';
import type { Page, RawEvent } from '../read/page';
import { STRUCTURE_TYPES } from '../settings/streamOptions';
import { idKey, plainIdKey } from './idKey';

export interface ReadyEvent extends RawEvent {
	/** Converted ahead of time, and given away once, since the workflow may change it. */
	item?: JsonObject;
	/** The server's clock less ours, in seconds, so that lag does not depend on the two agreeing. */
	clockOffset: number;
	readIn: ReadState;
	documentKey?: string | null;
}

function readDocumentKey(bytes: Buffer, keyOfId = idKey): string | null {
	const key = findElement(bytes, 'documentKey');
	const id = key?.type === ElementType.document ? findElement(bytes, '_id', key.start) : undefined;
	if (id) return keyOfId(bytes, id);
	const type = findElement(bytes, 'operationType');
	// Events whose key the pipeline removed count as one document, which keeps them all in order.
	return type && STRUCTURE_TYPES.includes(String(valueAt(bytes, type.type, type.start, false)))
		? null
		: '';
}

/** Null for an event that concerns a whole collection. */
export function documentKeyOf(event: ReadyEvent): string | null {
	if (event.documentKey === undefined) event.documentKey = readDocumentKey(asBuffer(event.bytes));
	return event.documentKey;
}

/** Stored ranges name partitions, so this function is part of the checkpoint's format. */
export function partitionOf(event: ReadyEvent, partitionCount: number, byPlainId = false): number {
	if (partitionCount === 1) return 0;
	const key = byPlainId ? readDocumentKey(asBuffer(event.bytes), plainIdKey) : documentKeyOf(event);
	// Scaled from the top bits of a mixed hash: a CRC's low bits alone follow patterns in the ids.
	const mixed = Math.imul(crc32(key ?? ''), 0x9e3779b1) >>> 0;
	return Math.floor((mixed / 2 ** 32) * partitionCount);
}

/**
 * Turns a page's events into items. On a fault, `ready` holds the events before the one at fault.
 */
export async function prepareEvents(
	page: Pick<Page, 'events' | 'readIn' | 'serverSeconds'>,
	shape: ItemShape,
	host: StreamHost,
	ready: ReadyEvent[],
	pacer = new Pacer(),
): Promise<void> {
	const clockOffset =
		page.serverSeconds === undefined ? 0 : page.serverSeconds - Math.floor(Date.now() / 1000);
	const dropped: Uint8Array[] = [];
	try {
		for (const { bytes, position } of page.events) {
			const decoded = inSlices(shape.itemOf(bytes));
			const item = decoded instanceof Promise ? await decoded : decoded;
			if (item) ready.push({ bytes, position, item, clockOffset, readIn: page.readIn });
			else dropped.push(bytes);
			if (pacer.isDue()) await pacer.pause();
		}
	} finally {
		if (dropped.length > 0) {
			host.log(
				'warn',
				`Left out ${dropped.length} event(s) that do not fit the schema, first ${describeEvent(dropped[0])}.`,
			);
		}
	}
}
