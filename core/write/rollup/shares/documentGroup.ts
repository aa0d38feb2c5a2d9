import { Binary, type Document } from 'mongodb';

import { isCount, isText, listOf, type Metric, orNull, tupleOf } from '../metrics/metric';
import { ESTIMATED_FIELD, INCOMPLETE_FIELD, STATE_FIELD, TRUNCATED_FIELD } from '../plan';
import type { Row } from '../rows';
import { createMetric, type GroupId, inputOf, type Share, type SharedMetric } from './share';

type SavedMetric = [name: string, definition: string, state: unknown];
type Saved = [size: number, arrivals: number, known: Array<[string, number]>, SavedMetric[]];

const isSaved = tupleOf(
	isCount,
	isCount,
	listOf(tupleOf(isText, isCount)),
	listOf(tupleOf(isText, isText, orNull(Array.isArray))),
);

const definitionOf = ({ operator, key }: SharedMetric): string => `${operator} ${key}`;

/** One group of a rollup of documents, while shares join and leave it. */
export class DocumentGroup {
	size = 0;
	/** Whether the counts came from the group's document. If not, `recount` needs each share. */
	readonly isRestored: boolean = false;
	isChanged = true;
	private arrivals = 0;
	/** For each value's key, how many shares have read it. A metric added later lags behind `size`. */
	private known = new Map<string, number>();
	/** Undefined where a metric has to be worked out from the shares. */
	private states: Array<Metric | undefined>;
	private savedNames: string[] = [];

	constructor(
		readonly id: GroupId,
		private readonly metrics: readonly SharedMetric[],
		readonly stored: Document | undefined,
		/** A row of this group, if the input has one. */
		readonly row: Row | undefined,
	) {
		this.states = metrics.map((metric) => (stored ? undefined : createMetric(metric)));
		if (!stored) return;
		try {
			const saved: unknown = JSON.parse(stored[STATE_FIELD].metrics.toString('utf8'));
			if (!isSaved(saved)) return;
			const [size, arrivals, known, savedMetrics] = saved as Saved;
			const own = metrics.map((metric) =>
				savedMetrics.find(([name, definition]) => {
					return name === metric.name && definition === definitionOf(metric);
				}),
			);
			this.states = metrics.map((metric, at) => {
				const state = own[at]?.[2];
				return state ? createMetric(metric, state) : undefined;
			});
			[this.size, this.arrivals, this.known] = [size, arrivals, new Map(known)];
			this.savedNames = savedMetrics.map(([name]) => name);
			this.isChanged = savedMetrics.length !== metrics.length || own.includes(undefined);
			this.isRestored = true;
		} catch {
			// The shares hold all that a damaged state held.
		}
	}

	nextArrival(): number {
		return this.arrivals++;
	}

	/** Counts a stored share of a group whose document is missing or damaged. */
	recount(share: Share): void {
		this.count(share, 1);
		this.arrivals = Math.max(this.arrivals, share.arrival + 1);
		this.states.fill(undefined);
	}

	/** One document's share joins, leaves, or with both given, changes. */
	move(before?: Share, after?: Share): void {
		this.isChanged = true;
		if (before) this.count(before, -1);
		if (after) this.count(after, 1);
		for (let at = 0; at < this.metrics.length; at++) {
			const [metric, state] = [this.metrics[at], this.states[at]];
			if (!state) continue;
			const [left, came] = [inputOf(metric, before), inputOf(metric, after)];
			if (left === came && (metric.kind !== 'timed' || before?.time === after?.time)) continue;
			// `add` takes a value for the latest arrival, which a changed share is not.
			const isOutOfOrder = metric.isOrdered && before && came !== undefined;
			if (isOutOfOrder || (before && left !== undefined && !state.remove?.(left, before.time)))
				this.states[at] = undefined;
			else if (after && came !== undefined) state.add(came, after.time);
		}
	}

	/** Starts the metrics anew that the shares can answer. The caller adds those shares to them. */
	restart(): Array<[SharedMetric, Metric]> {
		return this.metrics.flatMap((metric, at): Array<[SharedMetric, Metric]> => {
			const isKnown = metric.key === '' || (this.known.get(metric.key) ?? 0) === this.size;
			if (this.states[at] || !isKnown) return [];
			return [[metric, (this.states[at] = createMetric(metric))]];
		});
	}

	/** The metrics that some of the group's shares are older than. */
	get incomplete(): string[] {
		return this.namesWhere((state) => !state);
	}

	/** The fields that readers see. Undefined for one that has to go. */
	figures(): Array<[string, unknown]> {
		const names = this.metrics.map(({ name }) => name);
		const flags: Array<[string, string[]]> = [
			[ESTIMATED_FIELD, this.namesWhere((state) => state?.isEstimate)],
			[TRUNCATED_FIELD, this.namesWhere((state) => state?.isCutShort)],
			[INCOMPLETE_FIELD, this.incomplete],
		];
		const removed = this.savedNames.filter((name) => !names.includes(name));
		return [
			...names.map((name, at): [string, unknown] => [name, this.states[at]?.figure() ?? null]),
			...flags.map(([name, list]): [string, unknown] => [name, list.length > 0 ? list : undefined]),
			...removed.map((name): [string, unknown] => [name, undefined]),
		];
	}

	save(): Binary {
		const metrics = this.metrics.map((metric, at): SavedMetric => {
			return [metric.name, definitionOf(metric), this.states[at]?.save() ?? null];
		});
		const saved: Saved = [this.size, this.arrivals, [...this.known], metrics];
		return new Binary(Buffer.from(JSON.stringify(saved)));
	}

	private namesWhere(test: (state?: Metric) => boolean | undefined): string[] {
		return this.metrics.filter((_metric, at) => test(this.states[at])).map(({ name }) => name);
	}

	private count({ values }: Share, step: 1 | -1): void {
		this.size += step;
		for (const key of Object.keys(values)) {
			const count = (this.known.get(key) ?? 0) + step;
			if (count > 0) this.known.set(key, count);
			else this.known.delete(key);
		}
	}
}
