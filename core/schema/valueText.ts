import { endsStep, type Steps } from '../support/steps';
import { valueAt } from '../values/ejson/fromBson';
import type { JsonValue } from '../values/bson/json';
import {
	documentEnd,
	ElementType,
	int32At,
	isNested,
	skipName,
	valueEnd,
} from '../values/bson/rawDocument';
import { doubleText, int64TextAt } from '../values/bson/rawScalars';
import { renderedNumber } from '../values/ejson/renderedNumbers';
import { isReservedName, LITERAL_DOCUMENT } from '../values/bson/wrapperNames';
import { NotedType } from '../values/notes/noteFormat';
import { rendered } from '../values/notes/noteTaker';

const braces = (fields: string[]): string => `{${fields.join(', ')}}`;

const field = (name: string, text: string): string => `${JSON.stringify(name)}: ${text}`;

function spaced(json: JsonValue): string {
	if (typeof json !== 'object' || json === null) return JSON.stringify(json);
	if (Array.isArray(json)) return `[${json.map(spaced).join(', ')}]`;
	return braces(Object.entries(json).map(([name, value]) => field(name, spaced(value))));
}

function canonicalScalar(bytes: Buffer, type: number, start: number): JsonValue {
	switch (type) {
		case ElementType.int32:
			return { $numberInt: String(int32At(bytes, start)) };
		case ElementType.int64:
			return { $numberLong: int64TextAt(bytes, start) };
		case ElementType.double:
			return { $numberDouble: doubleText(bytes.readDoubleLE(start)) };
		case ElementType.date:
			return { $date: { $numberLong: int64TextAt(bytes, start) } };
		default:
			return valueAt(bytes, type, start, true);
	}
}

function plainScalar(bytes: Buffer, type: number, start: number, isInside: boolean): string {
	if (type === ElementType.int64) return int64TextAt(bytes, start);
	const json = valueAt(bytes, type, start, false);
	if (type === ElementType.double && typeof json === 'number')
		return renderedNumber(doubleText(json));
	if (typeof json !== 'string') return spaced(json);
	const text = type === ElementType.date ? json.replace(/\.?0{0,3}Z$/, 'Z') : json;
	return isInside ? JSON.stringify(text) : text;
}

/** A value as the text of a STRING field, spelt as the Spark connector spells it. */
export function scalarText(
	bytes: Buffer,
	type: number,
	start: number,
	extended: boolean,
	isInside = false,
): string {
	if (extended) return spaced(canonicalScalar(bytes, type, start));
	return rendered(NotedType.plain, plainScalar(bytes, type, start, isInside));
}

/** A document or an array as the text of a STRING field. */
export function* nestedText(
	bytes: Buffer,
	ownType: number,
	offset: number,
	extended: boolean,
): Steps<string> {
	const isList = ownType === ElementType.array;
	const last = documentEnd(bytes, offset);
	// Joined at each step, since one join of very many would take long.
	const joined: string[] = [];
	let texts: string[] = [];
	let looksWrapped = false;
	for (let at = offset + 4; at < last;) {
		const type = bytes[at];
		const from = at;
		const start = skipName(bytes, at + 1);
		at = valueEnd(bytes, type, start, last);
		const text = isNested(type)
			? yield* nestedText(bytes, type, start, extended)
			: scalarText(bytes, type, start, extended, true);
		const name = isList ? '' : bytes.toString('utf8', from + 1, start - 1);
		looksWrapped ||= extended && isReservedName(name);
		texts.push(isList ? text : field(name, text));
		if (!endsStep(from, at)) continue;
		joined.push(texts.join(', '));
		texts = [];
		yield;
	}
	const parts = joined.concat(texts);
	if (isList) return `[${parts.join(', ')}]`;
	return looksWrapped ? braces([field(LITERAL_DOCUMENT, braces(parts))]) : braces(parts);
}
