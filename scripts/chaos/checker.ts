// This file imports nothing, so a fault in the product cannot hide behind the same fault here.

export type Operation = 'insert' | 'update' | 'delete';

/** One event as the workflow's last node reported it. */
export interface Sighting {
	id: number;
	operation: string;
	/** The number that the writer gave the write. A delete carries none. */
	step?: number;
	/** The server's time of the write, the same in each repeat. 0 for a copied document. */
	time: number;
}

export interface Delivery {
	/** How often the trigger had been stopped or killed by then. */
	restarts: number;
	events: Sighting[];
}

/** Rows as text, by their key. */
export type Table = ReadonlyMap<string, string>;

export interface Evidence {
	/** For each id, the writes that a majority acknowledged. Step 1 is the first. */
	lives: ReadonlyMap<number, readonly Operation[]>;
	/** The batches that the log took, in the order of their arrival. */
	deliveries: readonly Delivery[];
	/** The most events that the trigger's settings allow to be under way at once. */
	eventsInFlight: number;
	source: Table;
	mirror: Table;
	/** `$group` over the writer's log. */
	expectedGroups: Table;
	rollup: Table;
}

export interface Violation {
	kind: 'missing' | 'unknown' | 'order' | 'repeats' | 'mirror' | 'rollup';
	detail: string;
}

export interface Verdict {
	violations: Violation[];
	repeats: number;
}

/** The step of each distinct event, by id and time. */
type Steps = Map<number, Map<number, number>>;

function distinctEvents(deliveries: readonly Delivery[]): Map<number, Sighting[]> {
	const byId = new Map<number, Map<number, Sighting>>();
	for (const { events } of deliveries) {
		for (const event of events) {
			byId.set(event.id, (byId.get(event.id) ?? new Map()).set(event.time, event));
		}
	}
	const inTime = (a: Sighting, b: Sighting): number => a.time - b.time;
	return new Map([...byId].map(([id, events]) => [id, [...events.values()].sort(inTime)]));
}

/** Lays each id's events, in the server's order, beside its life. */
function matchLives({ lives, deliveries }: Evidence, violations: Violation[]): Steps {
	const distinct = distinctEvents(deliveries);
	const steps: Steps = new Map();
	for (const id of new Set([...lives.keys(), ...distinct.keys()])) {
		const life = lives.get(id) ?? [];
		const matched = new Map<number, number>();
		let last = 0;
		for (const { operation, step: stated, time } of distinct.get(id) ?? []) {
			const step = stated ?? life.indexOf('delete', last) + 1;
			if (step > last && life[step - 1] === operation) matched.set(time, (last = step));
		}
		const seen = new Set(matched.values());
		for (const [index, operation] of life.entries()) {
			if (seen.has(index + 1)) continue;
			violations.push({ kind: 'missing', detail: `id ${id}, step ${index + 1} (${operation})` });
		}
		steps.set(id, matched);
	}
	return steps;
}

/** Walks the log as it arrived, and returns the number of repeats. */
function followLog(evidence: Evidence, steps: Steps, violations: Violation[]): number {
	const previous = new Map<number, number>();
	const seen = new Set<string>();
	const repeatsAfter = new Map<number, number>();
	for (const { restarts, events } of evidence.deliveries) {
		for (const { id, operation, step: stated, time } of events) {
			const step = steps.get(id)?.get(time);
			const isKnown =
				step && (stated ?? step) === step && evidence.lives.get(id)?.[step - 1] === operation;
			if (!isKnown) {
				const detail = `id ${id}: ${operation} with step ${stated}, which the writer did not make then`;
				violations.push({ kind: 'unknown', detail });
				continue;
			}
			const before = previous.get(id) ?? 0;
			if (step > before + 1) {
				violations.push({ kind: 'order', detail: `id ${id}: step ${step} came after ${before}` });
			}
			previous.set(id, step);
			const key = `${id}/${step}`;
			if (seen.has(key)) repeatsAfter.set(restarts, (repeatsAfter.get(restarts) ?? 0) + 1);
			seen.add(key);
		}
	}
	for (const [id, step] of previous) {
		if (!seen.has(`${id}/${step + 1}`)) continue;
		violations.push({ kind: 'order', detail: `id ${id}: the log ends on the old step ${step}` });
	}
	let total = 0;
	for (const [restarts, repeats] of repeatsAfter) {
		total += repeats;
		const allowed = restarts === 0 ? 0 : evidence.eventsInFlight;
		if (repeats <= allowed) continue;
		const detail = `${repeats} after restart ${restarts}, where ${allowed} could be in flight`;
		violations.push({ kind: 'repeats', detail });
	}
	return total;
}

export function compare(kind: Violation['kind'], expected: Table, found: Table): Violation[] {
	return [...new Set([...expected.keys(), ...found.keys()])]
		.filter((key) => expected.get(key) !== found.get(key))
		.map((key) => ({
			kind,
			detail: `${key} holds ${found.get(key) ?? 'nothing'} in place of ${expected.get(key) ?? 'nothing'}`,
		}));
}

export function check(evidence: Evidence): Verdict {
	const inLog: Violation[] = [];
	const repeats = followLog(evidence, matchLives(evidence, inLog), inLog);
	const violations = [
		...inLog,
		...compare('mirror', evidence.source, evidence.mirror),
		...compare('rollup', evidence.expectedGroups, evidence.rollup),
	];
	return { violations, repeats };
}
