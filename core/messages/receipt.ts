import type { TriggerOrigin } from '../stream/triggerBatch';
import { isPlainObject } from '../values/documents';
import type { SendOptions } from './messageOptions';

/** What a stream puts on each message. Plain JSON, so that it survives cloning. */
export interface Receipt {
	/** New for each attempt at a batch, so that a late message cannot answer for a later attempt. */
	delivery: string;
	/** Among the messages of that delivery. */
	index: number;
	messageMode: SendOptions['messageMode'];
	/** Absent when the stream waits for nobody. */
	acknowledgeBy?: SendOptions['acknowledgeBy'];
	origin: TriggerOrigin;
	/** Set by a writer that passes the message on. */
	wasWritten?: true;
}

/** A message's place among those that one message was split into. */
export interface Part {
	index: number;
	/** A splitter that streams gives it with the last part only. */
	count?: number;
}

export function readReceipt(value: unknown): Receipt | undefined {
	const isReceipt =
		isPlainObject(value) && typeof value.delivery === 'string' && isPlainObject(value.origin);
	return isReceipt ? (value as unknown as Receipt) : undefined;
}

const MAX_SPLITS = 32;

/** Reads `{index, count, parts}`, in which `parts` is the split before. The first split comes first. */
export function readParts(value: unknown): Part[] {
	const path: Part[] = [];
	for (let part = value; isPlainObject(part) && path.length < MAX_SPLITS; part = part.parts) {
		const { index, count } = part;
		if (typeof index !== 'number') break;
		path.unshift({ index, count: typeof count === 'number' ? count : undefined });
	}
	return path;
}
