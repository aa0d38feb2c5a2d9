import { Decimal128, type Document, Double, Int32, Long, ObjectId, Timestamp } from 'mongodb';

import { fieldOf, isDocument } from '../../values/bson/documents';
import { bigintToBson, decimalOf, keepsDigits, wholeNumberOf } from '../../values/bson/numbers';
import { atPath, explainFault, show, ValueFault } from '../../values/bson/valueFault';
import { FieldTypeTree } from '../../values/cells/fieldTypeTree';
import { type NumberFormat, numberTextOf } from '../../values/cells/readNumber';
import { type ActionName, describeAction, type FieldAction } from '../model/fieldActions';
import { stepsOf } from '../model/fieldPaths';
import type { WriteSettings } from '../model/writeSettings';

/** A field action with the value that it has for one item. */
export interface ActionEdit {
	row: FieldAction;
	steps: string[];
	value: unknown;
}

export interface ActionContext {
	settings: WriteSettings;
	numberFormat: NumberFormat;
	warn(text: string): void;
}

const NUMBER_TYPES = ['int', 'long', 'double', 'decimal'];
const LOOKS_NUMERIC = /^\s*[+-]?[\d.,]*\d\s*$/;

const isNumber = (value: unknown): boolean =>
	typeof value === 'number' ||
	value instanceof Decimal128 ||
	value instanceof Double ||
	value instanceof Int32 ||
	(value instanceof Long && !(value instanceof Timestamp));

/** The BSON types that the server orders by value against this one. Others it orders by type. */
export function comparableTypes(value: unknown): string[] | undefined {
	if (isNumber(value)) return NUMBER_TYPES;
	if (typeof value === 'string') return ['string'];
	if (typeof value === 'boolean') return ['bool'];
	if (value instanceof ObjectId) return ['objectId'];
	if (value instanceof Timestamp) return ['timestamp'];
	return Object.prototype.toString.call(value) === '[object Date]' ? ['date'] : undefined;
}

/** Text becomes the narrowest number that keeps all of its digits. */
function toNumber(value: unknown, format: NumberFormat): unknown {
	if (isNumber(value)) return value;
	if (typeof value === 'string' && /^-?\d{1,9}$/.test(value)) return Number(value) | 0;
	const text = numberTextOf(value, format);
	if (text === undefined) throw unusable(value, 'a number');
	const whole = wholeNumberOf(text, 64);
	if (whole !== undefined) {
		return BigInt.asIntN(32, whole) === whole ? Number(whole) : bigintToBson(whole);
	}
	const number = keepsDigits(Number(text), text) ? Number(text) : decimalOf(text);
	if (number === undefined) throw unusable(value, 'a number of at most 34 digits');
	return number;
}

function unusable(value: unknown, wanted: string): ValueFault {
	const remedy =
		value === null || value === ''
			? "To leave the stored field alone for such items, switch on 'Ignore Null Values' or 'Ignore Empty Text'."
			: 'Correct the value, or choose another action.';
	return new ValueFault(`holds ${show(value)}, and its action needs ${wanted}`, remedy);
}

function operand({ path, action }: FieldAction, value: unknown, context: ActionContext): unknown {
	if (action === 'increment') {
		const amount = toNumber(value, context.numberFormat);
		// The stored figure would never be a number again.
		if (/NaN|Inf/.test(String(amount))) throw unusable(String(amount), 'a finite number');
		return amount;
	}
	if (action !== 'min' && action !== 'max') return value;
	if (value === '' || !comparableTypes(value)) throw unusable(value, 'a number, a date or text');
	// As text, "10" would be lower than "9".
	const isNumberText =
		typeof value === 'string' &&
		LOOKS_NUMERIC.test(value) &&
		!FieldTypeTree.of(context.settings.fieldTypes)?.field(path)?.type;
	return isNumberText ? toNumber(value, context.numberFormat) : value;
}

/** The path may be one dotted name, nested objects and lists, or some of each. */
function valueAtSteps(value: unknown, steps: readonly string[]): unknown {
	if (steps.length === 0) return value;
	if (Array.isArray(value)) {
		return /^\d+$/.test(steps[0]) ? valueAtSteps(value[+steps[0]], steps.slice(1)) : undefined;
	}
	if (!isDocument(value)) return undefined;
	for (let length = steps.length; length > 0; length--) {
		const inner = fieldOf(value, steps.slice(0, length).join('.'));
		const found = inner === undefined ? inner : valueAtSteps(inner, steps.slice(length));
		if (found !== undefined) return found;
	}
	return undefined;
}

/**
 * Reads each action's value from the converted document, where a row's own value stands under the
 * row's path. An action that finds no value does nothing.
 */
export function actionEdits(document: Document, context: ActionContext): ActionEdit[] {
	const { fieldActions, version, ignoreNullValues, ignoreEmptyText } = context.settings;
	const edits: ActionEdit[] = [];
	for (const row of fieldActions) {
		if (row.isApplied) continue;
		const steps = row.path.includes('.') ? stepsOf(row.path, version) : [row.path];
		let value = row.action === 'unset' ? true : fieldOf(document, row.path);
		if (value === undefined && row.value === undefined) value = valueAtSteps(document, steps);
		if (value === undefined) {
			if (ignoreNullValues || ignoreEmptyText) continue;
			context.warn(
				`${describeAction(row)} did nothing for items that lack that field. To apply it to every item, give it a 'Value'.`,
			);
			continue;
		}
		try {
			edits.push({ row, steps, value: operand(row, value, context) });
		} catch (error) {
			throw explainFault(atPath(row.path, error), 'The item');
		}
	}
	return edits;
}

const OPERATORS: Record<ActionName, string> = {
	set: '$set',
	setOnInsert: '$setOnInsert',
	increment: '$inc',
	min: '$min',
	max: '$max',
	push: '$push',
	addToSet: '$addToSet',
	// $pull would read its value as a query.
	pull: '$pullAll',
	unset: '$unset',
};

/** Adds the edits to an update of operators. A value stands where the server reads no syntax. */
export function addOperators(update: Document, edits: readonly ActionEdit[]): Document {
	for (const { row, value } of edits) {
		const { action, path } = row;
		const isAdded = action === 'push' || action === 'addToSet';
		const argument = isAdded ? { $each: [value] } : action === 'pull' ? [value] : value;
		((update[OPERATORS[action]] ??= new Map()) as Map<string, unknown>).set(path, argument);
	}
	return update;
}
