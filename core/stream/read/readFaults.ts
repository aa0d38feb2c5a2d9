import { ServerCode, serverCodeOf } from '../../mongo/serverCodes';
import { messageOf, StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import { isoTimeOf, type StreamPosition } from '../model/position';

const UNSUPPORTED: readonly unknown[] = [
	ServerCode.unknownStage,
	ServerCode.unknownField,
	ServerCode.commandNotSupported,
];

export const RESET_REMEDY = inHostWords`switch on 'Discard Checkpoint Once' to begin again at 'Start From' (if it is on, switch it off and start the trigger first)`;

export function lostEventId(options?: ErrorOptions): StreamsError {
	return new StreamsError(
		'INVALID_OPTION',
		"'Filter Pipeline' changes or removes the event's _id, which marks its place in the stream",
		"Leave _id as it is. To get the document alone, switch on 'Output Document Only'.",
		options,
	);
}

/** The faults that only a change stream has. Others are returned as they came. */
export function explainReadFault(error: unknown, from?: StreamPosition): unknown {
	const code = serverCodeOf(error);
	const place = from ? ` after ${isoTimeOf(from)}` : '';
	if (code === ServerCode.changeStreamFatal && /_id field/.test(messageOf(error))) {
		return lostEventId({ cause: error });
	}
	if (code === ServerCode.historyLost) {
		return new StreamsError(
			'HISTORY_LOST',
			`The server's oplog no longer holds all changes${place}`,
			inHostWords`Set 'On History Lost' to skip the gap or to copy the existing documents again. A larger oplog lets the trigger be away for longer.`,
			{ cause: error },
		);
	}
	if (code === ServerCode.objectTooLarge) {
		return new StreamsError(
			'EVENT_TOO_LARGE',
			`A change event${place} is larger than the 16 MB that this server can send`,
			"Drop large fields with $unset in 'Filter Pipeline' (updateDescription repeats the changed ones), set 'Document After Update' to none, or upgrade to MongoDB 6.0.9 or 7.0, which send such events in parts.",
			{ cause: error },
		);
	}
	if (code === ServerCode.noMatchingDocument) {
		return new StreamsError(
			'INVALID_OPTION',
			`The server kept no image of the document for a change${place}`,
			"Switch on changeStreamPreAndPostImages for the collection. To get past changes made without it, choose 'Stored Image, If Any'. With 'Conditions' on the document, set 'Document After Update' to 'Current Document'.",
			{ cause: error },
		);
	}
	if (UNSUPPORTED.includes(code)) {
		return new StreamsError(
			'UNSUPPORTED_SERVER',
			inHostWords`This server lacks a feature that the trigger asked for: ${messageOf(error).slice(0, 200)}`,
			'Remove the option that needs it (stored images need MongoDB 6.0), or upgrade the server.',
			{ cause: error },
		);
	}
	return error;
}
