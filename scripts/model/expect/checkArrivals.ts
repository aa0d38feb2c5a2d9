import type { Document } from 'mongodb';
import { SCHEMAS } from '../draw/schemas';
import type { Settings } from '../draw/settings';
import type { ExpectedEvent } from './events';
import type { Arrival, Execution } from './executions';
import { byName, isAcknowledged, isLetter, type RunRecord, type Violation } from './record';
import { exactText, plainText } from './values';

type Delivered = Arrival & { execution: Execution };

function isSameDocument(
	stored: Document | undefined,
	arrived: Document | undefined,
	settings: Settings,
): boolean {
	if (!stored || !arrived) return stored === arrived;
	const { fields, isClosed } = SCHEMAS[settings.schema];
	if (!fields) {
		const text = settings.outputExtendedJson ? exactText : plainText;
		return text(stored) === text(arrived);
	}
	const compared = isClosed ? [...fields, ...Object.keys(arrived)] : fields;
	return compared.every(
		(field) => fields.includes(field) && plainText(stored[field]) === plainText(arrived[field]),
	);
}

function fits(event: ExpectedEvent, arrival: Arrival, settings: Settings): boolean {
	if (event.mayLeave && arrival.type === 'delete') return arrival.document === undefined;
	const isSameChange =
		arrival.type === event.type &&
		(arrival.version === 0 || arrival.version === event.version) &&
		plainText(arrival.before) === plainText(event.before);
	return (
		(settings.publishFullDocumentOnly || isSameChange) &&
		event.documents.some((document) => isSameDocument(document, arrival.document, settings))
	);
}

const describe = ({ type = 'document', version, document }: Arrival): string =>
	`${type}${version ? ` ${version}` : ''}${document ? ` with version ${document.version}` : ''}`;

/** Beside a copy an insert has several places, of which it may take one between two crashes. */
function hasExtraInserts(events: ExpectedEvent[], acknowledged: Delivered[]): boolean {
	const most = events.filter(({ type, isLaterPlace }) => type === 'insert' && !isLaterPlace).length;
	const crashes = acknowledged.flatMap(({ type, execution }) =>
		type === 'insert' ? execution.crashes : [],
	);
	return crashes.some((count) => crashes.filter((other) => other === count).length > most);
}

/**
 * An item does not always tell which event it is, so every reading of the arrivals is followed.
 * A reading is the index of the event that is next.
 */
function checkDocument(
	events: ExpectedEvent[],
	arrivals: Delivered[],
	record: RunRecord,
): Violation | undefined {
	const skipsRequired = (from: number, to: number): boolean =>
		events.slice(from, to).some(({ isRequired }) => isRequired);
	let readings = [0];
	let crashes = 0;
	for (const execution of new Set(arrivals.map((arrival) => arrival.execution))) {
		// Only a crash may lose an acknowledgement, and so repeat what was handled.
		if (execution.crashes > crashes) {
			readings = Array.from({ length: Math.max(...readings) + 1 }, (_, index) => index);
		}
		crashes = execution.crashes;
		let advanced = readings;
		for (const arrival of arrivals.filter((other) => other.execution === execution)) {
			const fitting = events.flatMap((event, index) =>
				fits(event, arrival, record.settings) ? index : [],
			);
			if (fitting.length === 0)
				return { isFinal: true, text: `this must not arrive: ${arrival.json}` };
			advanced = fitting
				.filter((index) => advanced.some((next) => index >= next && !skipsRequired(next, index)))
				.map((index) => index + 1);
			if (advanced.length === 0) {
				return {
					isFinal: true,
					text: `${describe(arrival)} is a repeat, or has overtaken an event`,
				};
			}
		}
		if (isAcknowledged(record, execution)) readings = advanced;
		else if (isLetter(record, execution)) readings = [...new Set([...readings, ...advanced])];
	}
	const acknowledged = arrivals.filter(({ execution }) => isAcknowledged(record, execution));
	if (hasExtraInserts(events, acknowledged))
		return { isFinal: true, text: 'an insert is repeated' };
	const letters = arrivals.filter(({ execution }) => isLetter(record, execution));
	const isHandled = (event: ExpectedEvent): boolean =>
		[...acknowledged, ...letters].some((arrival) => fits(event, arrival, record.settings));
	const missing =
		events.slice(Math.max(...readings)).find(({ isRequired }) => isRequired) ??
		events.find((event) => event.isOwed && !isHandled(event));
	return (
		missing && { isFinal: false, text: `${missing.type} ${missing.version} has not been handled` }
	);
}

/** Says for each document what is lost, repeated, out of order or not meant to arrive. */
export function checkArrivals(record: RunRecord): Violation[] {
	const expected = byName(record.events);
	const delivered = byName(
		record.executions.flatMap((execution) =>
			execution.arrivals.map((arrival) => ({ ...arrival, execution })),
		),
	);
	const failedAlone = record.executions.filter((execution) => isLetter(record, execution));
	const strayLetters = record.letters
		.filter((json) => !failedAlone.some(({ arrivals }) => arrivals[0].json === json))
		.map((json) => ({ isFinal: true, text: `This dead letter never failed by itself: ${json}` }));
	const violations = [...new Set([...expected.keys(), ...delivered.keys()])].flatMap((name) => {
		const [events, arrivals] = [expected.get(name) ?? [], delivered.get(name) ?? []];
		const violation = checkDocument(events, arrivals, record);
		if (!violation) return [];
		const wanted = events
			.filter(({ isLaterPlace }) => !isLaterPlace)
			.map(({ type, version, isRequired }) => `${type} ${version}${isRequired ? '' : '?'}`);
		const got = arrivals.map(
			(arrival) => `${describe(arrival)} (${arrival.execution.status ?? 'running'})`,
		);
		const lines = [
			`${name}: ${violation.text}`,
			`expected: ${wanted.join(', ')}`,
			`arrived: ${got.join(', ')}`,
		];
		return { ...violation, text: lines.join('\n    ') };
	});
	return [...violations, ...strayLetters];
}
