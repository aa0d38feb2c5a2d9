import type { Document } from 'mongodb';

import { FILTERS } from '../draw/filters';
import { type Settings, watchedCollections } from '../draw/settings';
import type { ExpectedEvent } from './events';
import { type Arrival, rowOf } from './executions';
import type { Change, History } from './history';
import { byName, givenUp, type RunRecord } from './record';
import { documentName, exactText } from './values';

/** A document of the target database. */
export interface Stored {
	collection: string;
	document: Document;
}

/** What concerns one source document. */
interface Case {
	name: string;
	stored: Document[];
	events: ExpectedEvent[];
	/** What Write was given, and whether it then succeeded. */
	given: Array<Arrival & { isWritten: boolean }>;
	givenUp: number;
}

/** The documents that a mirror has to hold after the first `count` changes. */
export const mirrored = (history: History, settings: Settings, count?: number): Change[] =>
	history
		.documentsAt(count)
		.filter(({ collection }) => watchedCollections(settings).includes(collection))
		.filter((change) => FILTERS[settings.filter].passes({ ...change, document: change.after }));

const required = ({ events }: Case): ExpectedEvent[] =>
	events.filter(({ isRequired, isOwed }) => isRequired || isOwed);

/** Without a checkpoint each execution counts, and with one each event. */
function checkCount(one: Case, { settings }: RunRecord, count: number): string | false {
	const [least, most] =
		settings.writeStore === 'none'
			? [one.given.filter(({ isWritten }) => isWritten).length, one.given.length]
			: [required(one).length - one.givenUp, Math.min(one.events.length, one.given.length)];
	return (count < least || count > most) && `written ${count} times, not ${least} to ${most}`;
}

function checkLog(one: Case, record: RunRecord): string | false {
	const changes = one.stored.map(({ change }) => Number(change)).filter(Boolean);
	if (record.settings.writeStore !== 'none' && new Set(changes).size < changes.length) {
		return `a change is logged twice: ${changes.join(', ')}`;
	}
	return checkRows(one) || checkCount(one, record, one.stored.length);
}

function checkRows({ stored, given }: Case): string | false {
	const key = ({ change, version }: Document): string => `${change} ${version}`;
	const stray = stored.find((row) => !given.some((arrival) => key(rowOf(arrival)) === key(row)));
	return stray !== undefined && `Write was never given ${exactText(stray)}`;
}

function checkLatest(one: Case): string | false {
	if (one.stored.length > 1) return `stored ${one.stored.length} times`;
	const last = required(one).findLast(
		({ type, mayLeave }) => type !== 'delete' && type !== 'drop' && !mayLeave,
	);
	const version = Number(one.stored[0]?.version ?? 0);
	const isStale = last !== undefined && one.givenUp === 0 && version < last.version;
	return checkRows(one) || (isStale && `holds version ${version}, which is before ${last.version}`);
}

const CHECKS: Record<Settings['job'], (one: Case, record: RunRecord) => string | false> = {
	mirror({ name, stored, givenUp }, { history, settings }) {
		const source = mirrored(history, settings).filter((change) => change.name === name);
		const [wanted, held] = [source.map(({ after }) => after), stored].map(exactText);
		return givenUp === 0 && held !== wanted && `holds ${held}, not ${wanted}`;
	},
	log: checkLog,
	rollup: (one, record) =>
		one.stored.length > 1
			? `has ${one.stored.length} groups`
			: checkCount(one, record, Number(one.stored[0]?.count ?? 0)),
	counter(one, record) {
		if (one.stored.length > 1) return `stored ${one.stored.length} times`;
		const { count = 0, change = [] } = one.stored[0] ?? {};
		if (Number(count) !== change.length) return `counts ${count}, but lists ${change.length}`;
		return checkCount(one, record, Number(count));
	},
	replace: checkLatest,
	update: checkLatest,
	delete(one) {
		if (one.given.length === 0) return one.stored.length === 0 && 'deleted without an event';
		return required(one).length > one.givenUp && one.stored.length > 0 && 'not deleted';
	},
};

/** What `$group` by zone gives for the source as it is now, against a rollup of documents. */
function checkGroups(record: RunRecord, target: Stored[]): string[] {
	if (givenUp(record).length > 0) return [];
	const documents = mirrored(record.history, record.settings).map(({ after }) => after as Document);
	const wanted = [...new Set(documents.map(({ zone }) => String(zone)))].map((zone) => {
		const all = documents.filter((one) => String(one.zone) === zone).map(({ qty }) => Number(qty));
		const sum = all.reduce((total, qty) => total + qty, 0);
		return [zone, all.length, sum, Math.min(...all), Math.max(...all), new Set(all).size].join(' ');
	});
	const held = target.map(({ document: { zone, count, sum, min, max, countDistinct } }) =>
		[zone, count, sum, min, max, countDistinct].join(' '),
	);
	const [ours, theirs] = [held, wanted].map((groups) => groups.sort().join(', '));
	return ours === theirs ? [] : [`the groups are ${ours}, not ${theirs}`];
}

/** Says for each source document what is wrong with its traces in the target. */
export function checkTarget(record: RunRecord, target: Stored[]): string[] {
	const { job, rollupOf } = record.settings;
	if (rollupOf === 'documents') return checkGroups(record, target);
	const stored = byName(
		target.map(({ collection, document }) => ({
			name: job === 'mirror' ? documentName(collection, document._id) : String(document.name),
			document,
		})),
	);
	const events = byName(record.events.filter(({ isLaterPlace }) => !isLaterPlace));
	const lost = byName(givenUp(record));
	const given = byName(
		record.executions.flatMap(({ arrivals, write }) =>
			write ? arrivals.map((arrival) => ({ ...arrival, isWritten: write === 'succeeded' })) : [],
		),
	);
	const names = new Set([...record.history.changes.map(({ name }) => name), ...stored.keys()]);
	return [...names].flatMap((name) => {
		const one: Case = {
			name,
			stored: (stored.get(name) ?? []).map(({ document }) => document),
			events: events.get(name) ?? [],
			given: given.get(name) ?? [],
			givenUp: lost.get(name)?.length ?? 0,
		};
		const violation = CHECKS[job](one, record);
		return violation ? `${name} in the target: ${violation}` : [];
	});
}
