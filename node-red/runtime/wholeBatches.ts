import { BoundedCache } from '../../core/support/boundedCache';
import { StreamsError } from '../../core/support/errors';
import type { AckToken, Part } from './ackToken';

const OTHER_REMEDIES =
	"Or set 'Batch ID' to a property that names each message, or set 'Checkpoint Store' to 'None', under which an event that comes again is written again.";

function refuse(what: string, remedy: string): never {
	throw new StreamsError(
		'INVALID_OPTION',
		`This node's checkpoint knows a change stream's input by its batches, but ${what}`,
		`${remedy}. ${OTHER_REMEDIES}`,
	);
}

/**
 * A commit record stands for a stream's whole batch. Pieces of one can arrive in any order, or be
 * filtered out, so a record of the first would pass the others off as written.
 */
export class WholeBatches {
	/** By delivery. It holds far more than a stream has in flight. */
	private readonly admitted = new BoundedCache<string, true>(2000);

	/** Throws unless the message is the only one that brings its batch to this writer. */
	admit({ delivery, messageMode }: AckToken, parts: readonly Part[]): void {
		if (messageMode === 'event') {
			refuse(
				'the stream sends one message an event',
				"On the change stream, set 'Send' to 'One Message a Batch'",
			);
		}
		if (parts.length > 0 || this.admitted.has(delivery)) {
			refuse('one batch arrives as several messages', 'Keep each batch in one message');
		}
		this.admitted.set(delivery, true);
	}

	/** A message that failed may be sent in again. */
	forget({ delivery }: AckToken): void {
		this.admitted.delete(delivery);
	}
}
