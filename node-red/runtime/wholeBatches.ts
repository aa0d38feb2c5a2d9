import { BoundedCache } from '../../core/support/boundedCache';
import { StreamsError } from '../../core/support/errors';
import type { AckToken } from './ackToken';

const OTHER_REMEDIES =
	"Or set 'Batch ID' to a property that names each message, or set 'Checkpoint Store' to 'None', under which an event that comes again is written again.";

/** Well within the stream's own time-out, which could not name the cause. */
const NEXT_MESSAGE_MS = 15_000;

const refusal = (what: string, remedy: string): StreamsError =>
	new StreamsError(
		'INVALID_OPTION',
		`This node's checkpoint knows a change stream's input by its batches, but ${what}`,
		`${remedy}. ${OTHER_REMEDIES}`,
	);

const REASONS = {
	divided: ({ messageMode }: AckToken) =>
		messageMode === 'batch'
			? refusal('one batch arrives as several messages', 'Keep each batch in one message')
			: refusal(
					'an event arrives as several messages or items',
					"On the change stream, set 'Send' to 'One Message a Batch', and keep each batch in one message",
				),
	incomplete: () =>
		refusal(
			"some of a batch's events did not reach it",
			"Filter on the change stream itself, or set its 'Send' to 'One Message a Batch' and filter the array",
		),
};

type Reason = keyof typeof REASONS;

interface Gathering<Held> {
	byIndex: Map<number, Held>;
	timer: NodeJS.Timeout;
}

/**
 * A commit record stands for a stream's whole batch. Pieces of one can arrive in any order, or be
 * filtered out, so a record of the first would pass the others off as written. Single events
 * therefore wait here until all of their batch have come.
 */
export class WholeBatches<Held> {
	/** By delivery: why a further message is refused. It holds far more than a stream has in flight. */
	private readonly ended = new BoundedCache<string, Reason>(2000);
	private readonly gatherings = new Map<string, Gathering<Held>>();

	constructor(private readonly refuse: (held: Held, error: StreamsError) => void) {}

	/** Returns the batch's messages in the stream's order, once this one makes it whole. */
	admit(token: AckToken, held: Held, isDivided: boolean): Held[] | undefined {
		const { delivery, index, count } = token;
		const reason = this.ended.get(delivery);
		const gathering = this.gatherings.get(delivery);
		if (reason || isDivided || gathering?.byIndex.has(index)) {
			const error = REASONS[reason ?? 'divided'](token);
			if (!reason) this.end(delivery, 'divided', error);
			throw error;
		}
		const byIndex = (gathering?.byIndex ?? new Map<number, Held>()).set(index, held);
		if (byIndex.size >= count) {
			this.end(delivery, 'divided');
			return [...byIndex].sort(([a], [b]) => a - b).map(([, message]) => message);
		}
		if (gathering) gathering.timer.refresh();
		else {
			const giveUp = (): void => this.end(delivery, 'incomplete', REASONS.incomplete());
			this.gatherings.set(delivery, { byIndex, timer: setTimeout(giveUp, NEXT_MESSAGE_MS) });
		}
		return undefined;
	}

	/** A message that failed may be sent in again. */
	forget({ delivery }: AckToken): void {
		this.ended.delete(delivery);
	}

	/** Refuses the messages that still wait. */
	close(error: StreamsError): void {
		for (const delivery of this.gatherings.keys()) this.end(delivery, 'incomplete', error);
	}

	private end(delivery: string, reason: Reason, error?: StreamsError): void {
		const gathering = this.gatherings.get(delivery);
		clearTimeout(gathering?.timer);
		this.gatherings.delete(delivery);
		this.ended.set(delivery, reason);
		if (error) gathering?.byIndex.forEach((held) => this.refuse(held, error));
	}
}
