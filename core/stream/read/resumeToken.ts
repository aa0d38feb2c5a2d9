import { BSON, type Document, Timestamp } from 'mongodb';

import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { findElement } from '../../values/bson/rawDocument';
import {
	isInvalidate,
	justAfter,
	type StreamPosition,
	timeOf,
	TOKEN_FORM,
	type TokenPosition,
} from '../model/position';

/** The bytes of `{ _data: "` before the text, and of `" }` after it. */
const DATA_PREFIX = 15;
const DATA_SUFFIX = 2;
/** The characters of a token up to the end of its version. */
const TIME_AND_VERSION = 22;

export function positionOfToken(token: Document): TokenPosition {
	const data: unknown = token._data;
	if (typeof data !== 'string' || !TOKEN_FORM.test(data)) {
		throw new StreamsError(
			'UNSUPPORTED_SERVER',
			"This server's change events carry no cluster time in their resume tokens",
			inHostWords`The trigger needs that to keep its position. Use MongoDB 4.4 or later, not a look-alike.`,
		);
	}
	return { kind: 'token', data };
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

/**
 * The stages that open a change stream just after a position. They start at its time, since the
 * server refuses a token whose event no longer passes the filter, as after a lookup has changed.
 */
export function stagesFrom(position: StreamPosition, options: Document): Document[] {
	const time = isInvalidate(position) ? justAfter(timeOf(position)) : timeOf(position);
	const start = { $changeStream: { ...options, startAtOperationTime: new Timestamp(time) } };
	if (position.kind === 'time') return [start];
	// Events of that time which were read before are not even looked up: they may have outgrown the
	// size limit since. The range holds tokens of one version only, and the reader drops the others.
	const read = { $gte: position.data.slice(0, TIME_AND_VERSION), $lte: position.data };
	return [start, { $match: { '_id._data': { $not: read } } }];
}
