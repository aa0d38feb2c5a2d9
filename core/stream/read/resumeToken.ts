import { Binary, BSON, type Document, Timestamp } from 'mongodb';

import { StreamsError } from '../../errors';
import { findElement } from '../../values/rawDocument';
import { type StreamPosition, timeOf, TOKEN_FORM, type TokenPosition } from '../position';

/** The bytes of `{ _data: "` before the text, and of `" }` after it. */
const DATA_PREFIX = 15;
const DATA_SUFFIX = 2;

export function positionOfToken(token: Document): TokenPosition {
	const { _data: data, _typeBits: bits } = token as { _data?: unknown; _typeBits?: Binary };
	if (typeof data !== 'string' || !TOKEN_FORM.test(data)) {
		throw new StreamsError(
			'UNSUPPORTED_SERVER',
			"This server's change events carry no cluster time in their resume tokens",
			'The trigger needs that to keep its position. Use MongoDB 4.4 or later, not a look-alike.',
		);
	}
	return { kind: 'token', data, ...(bits && { typeBits: bits.toString('base64') }) };
}

export function positionOfEvent(event: Uint8Array): TokenPosition {
	const id = findElement(event, '_id');
	if (id?.type !== BSON.BSONType.object) return positionOfToken({});
	const token = Buffer.from(event.buffer, event.byteOffset + id.start, id.end - id.start);
	// Nearly every token is this one text, which is quicker to cut out than to decode.
	const isDataAlone =
		token.length > DATA_PREFIX &&
		token[4] === BSON.BSONType.string &&
		token.readInt32LE(DATA_PREFIX - 4) === token.length - DATA_PREFIX - 1;
	return positionOfToken(
		isDataAlone
			? { _data: token.toString('latin1', DATA_PREFIX, token.length - DATA_SUFFIX) }
			: BSON.deserialize(token),
	);
}

/** The part of `$changeStream` that says where to start. */
export function startOptions(position: StreamPosition): Document {
	if (position.kind === 'time' || position.isFoundByTime) {
		return { startAtOperationTime: new Timestamp(timeOf(position)) };
	}
	const { data, typeBits } = position;
	// Not `resumeAfter`, which refuses the token of an invalidate event.
	return {
		startAfter: { _data: data, ...(typeBits && { _typeBits: Binary.createFromBase64(typeBits) }) },
	};
}
