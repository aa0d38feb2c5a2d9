import { inHostWords } from '../../support/hostWords';
import type { Waiting } from '../model/host';
import type { StreamSettings } from '../settings/streamSettings';

export interface AttemptFacts {
	attempt: number;
	count: number;
	lagSeconds?: number;
	waiting: Waiting;
	/** Whether so many dead letters came in a row that no more are made. */
	isOutage: boolean;
}

export function durationText(seconds: number): string {
	if (seconds < 120) return `${seconds} s`;
	return seconds < 7_200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3_600)} h`;
}

function wayOn({ onFailure, deadLetterCollection }: StreamSettings, isOutage: boolean): string {
	if (onFailure === 'retry') {
		return inHostWords`It comes again until it succeeds. Remove the cause, or set the trigger's option 'On Failure' to 'Set Failing Events Aside' and publish.`;
	}
	return isOutage
		? inHostWords`It comes again until it succeeds, as too many events in a row were set aside. Remove the cause, or restart the trigger to set more aside.`
		: inHostWords`If it keeps failing, the trigger finds the events at fault, sets them aside in "${deadLetterCollection}" and goes on.`;
}

/** What a failure of this attempt means for the stream, and how to get past it. */
export function failureNotice(
	settings: StreamSettings,
	{ attempt, count, lagSeconds, waiting, isOutage }: AttemptFacts,
): string {
	const events = count === 1 ? '1 event' : `${count} events`;
	const lag = lagSeconds ? `, ${durationText(lagSeconds)} behind the server` : '';
	const lead = inHostWords`This is the trigger's attempt ${attempt} at a batch of ${events}${lag}.`;
	if (settings.acknowledge !== 'onSuccess')
		return `${lead} If it fails it does not come again, as 'Acknowledge' is not 'On Success'.`;
	const howMany =
		waiting.count === 0
			? ''
			: ` (${waiting.hasMore ? `at least ${waiting.count}` : `${waiting.count} so far`})`;
	const which = settings.processingMode === 'continuous' ? ' to its documents' : '';
	return `${lead} Later changes${which} wait behind it${howMany}. ${wayOn(settings, isOutage)}`;
}
