import type { Settings } from '../draw/settings';
import type { ExpectedEvent } from './events';
import type { Arrival, Execution } from './executions';
import type { History } from './history';

/** All that the model judges a run by. */
export interface RunRecord {
	settings: Settings;
	history: History;
	events: ExpectedEvent[];
	executions: Execution[];
	/** The items of the stored dead letters, as JSON. */
	letters: string[];
}

export interface Violation {
	text: string;
	/** False if more executions might still put it right. */
	isFinal: boolean;
}

export const isLetter = ({ letters }: RunRecord, { status, arrivals }: Execution): boolean =>
	status === 'failed' && arrivals.length === 1 && letters.includes(arrivals[0].json);

export const isAcknowledged = ({ settings }: RunRecord, { status }: Execution): boolean =>
	status === 'succeeded' || (status === 'failed' && settings.acknowledge === 'onCompletion');

/** The arrivals that the settings allowed the trigger to give up before they were written. */
export const givenUp = (record: RunRecord): Arrival[] =>
	record.executions
		.filter(({ write }) => write !== 'succeeded')
		.filter((execution) => isAcknowledged(record, execution) || isLetter(record, execution))
		.flatMap(({ arrivals }) => arrivals);

export function byName<Entry extends { name: string }>(entries: Entry[]): Map<string, Entry[]> {
	const groups = new Map<string, Entry[]>();
	for (const entry of entries) groups.set(entry.name, [...(groups.get(entry.name) ?? []), entry]);
	return groups;
}
