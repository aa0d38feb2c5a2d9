import type { Document } from 'bson';

import type { TriggerOrigin } from '../../origin';
import { StreamsError } from '../../support/errors';
import type { Steps } from '../../support/steps';
import { isDocument } from '../../values/bson/documents';
import { atPath, explainFault, ValueFault } from '../../values/bson/valueFault';
import { dateOf } from '../../values/cells/readDate';
import { Converter } from '../../values/converter';
import {
	createDocumentConverter,
	DEFAULT_VALUE_OPTIONS,
	type DocumentConverter,
} from '../../values/toBson';
import type { ValueOptions } from '../../values/valueOptions';
import { isChangeEvent } from '../statements/eventItems';
import { valueInDocument, valueInEvent } from './eventFields';
import { valueAtPath, valueUnderHeading } from './fieldPath';
import { canonicalId, idPart } from './groupId';
import { OPERATORS } from './operators';
import type { RollupPlan } from './plan';
import { createBucketer } from './timeBucket';

/** What a rollup takes from one item. */
export interface Row {
	id: string;
	/** Present where it differs from `id`, as when a dimension is a decimal with trailing zeros. */
	canonicalId?: string;
	/** The start of the item's period. Absent without a time dimension. */
	bucket?: number;
	dimensions: unknown[];
	time: number;
	/** One for each metric. Undefined where the item has no value. */
	inputs: unknown[];
}

const isEmpty = (value: unknown): boolean =>
	value === null || (typeof value === 'string' && value.trim() === '');

/** Where the rollup's fields are looked for, and what was found, over a whole input. */
export interface FieldPaths {
	origin?: TriggerOrigin;
	/** Whether a name is also looked for in a change event's document. */
	readsEventDocuments: boolean;
	/** The paths that no item has had yet. A reader deletes those that it finds. */
	unseen: Set<string>;
	/** The paths that were not found, although an event's document has them. */
	missedInDocument: Set<string>;
}

export class RowReader {
	private readonly convertItem?: DocumentConverter;
	private readonly converter = new Converter(DEFAULT_VALUE_OPTIONS);
	private readonly bucketOf?: (time: number) => number;
	/** For each metric, the first one that reads the same field in the same way. */
	private readonly firstWithSameInput: number[];
	/** Whether the item that is being read is a change event. */
	private isEvent = false;

	constructor(
		private readonly plan: RollupPlan,
		private readonly options: ValueOptions,
		private readonly now: number,
		private readonly paths: FieldPaths,
	) {
		// Without these options only the fields that the rollup uses are converted, which is far quicker.
		if (options.fieldTypes.length > 0 || options.convertJson !== 'false') {
			this.convertItem = createDocumentConverter(options);
		}
		this.bucketOf = plan.timeUnit && createBucketer(plan.timeUnit, plan.timezone, plan.periods);
		this.firstWithSameInput = plan.metrics.map(({ operator, path }) =>
			plan.metrics.findIndex(
				(other) =>
					other.path === path && OPERATORS[other.operator].read === OPERATORS[operator].read,
			),
		);
	}

	/** Reads one item, or throws a `StreamsError` that names the field. */
	*read(json: unknown): Steps<Row> {
		return this.rowOf(this.convertItem ? yield* this.convertItem(json) : json);
	}

	private rowOf(item: unknown): Row {
		const { plan } = this;
		if (!isDocument(item)) {
			throw new StreamsError(
				'INVALID_VALUE',
				'The item is not an object of fields',
				'Give an object such as {"origin": "LAX", "delay": 5}.',
			);
		}
		this.isEvent = isChangeEvent(item, this.paths);
		let field = '';
		try {
			// Sized up front: an array that grows takes room for 17 values, for each of many rows.
			const dimensions = new Array<unknown>(plan.dimensions.length);
			let id = '';
			for (let at = 0; at < dimensions.length; at++) {
				const value = this.valueOf(item, (field = plan.dimensions[at].path));
				id += (at > 0 ? '_' : '') + idPart(value, plan.dimensions.length === 1);
				dimensions[at] = value;
			}
			const time = plan.timePath ? this.timeOf(this.valueOf(item, (field = plan.timePath))) : 0;
			const inputs = new Array<unknown>(plan.metrics.length);
			for (let at = 0; at < inputs.length; at++) {
				const { operator, path } = plan.metrics[at];
				if (this.firstWithSameInput[at] < at) {
					inputs[at] = inputs[this.firstWithSameInput[at]];
					continue;
				}
				const value = path === '' ? true : this.valueOf(item, (field = path));
				inputs[at] = isEmpty(value) ? undefined : OPERATORS[operator].read(value, this.options);
			}
			return {
				id,
				canonicalId: canonicalId(dimensions, id),
				bucket: this.bucketOf?.(plan.timePath ? time : this.now),
				dimensions,
				time,
				inputs,
			};
		} catch (error) {
			throw explainFault(atPath(field, error), 'The item');
		}
	}

	private valueOf(item: Document, path: string): unknown {
		const { readsEventDocuments, unseen, missedInDocument } = this.paths;
		let value =
			this.isEvent && readsEventDocuments ? valueInEvent(item, path) : valueAtPath(item, path);
		if (value === undefined) value = valueUnderHeading(item, path);
		if (value === undefined) {
			if (this.isEvent && valueInDocument(item, path) !== undefined) missedInDocument.add(path);
			return null;
		}
		if (unseen.size > 0) unseen.delete(path);
		return this.convertItem ? value : this.converter.convertAtOnce(value);
	}

	private timeOf(value: unknown): number {
		const date = dateOf(value, this.options);
		if (date) return date.getTime();
		throw new ValueFault(
			'is missing or empty, so the item has no time',
			"Check the name's spelling and letter case, and give every item that field. Or clear 'Time Field' to use the time of processing.",
		);
	}
}
