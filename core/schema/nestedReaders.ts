import { endsStep, type Steps } from '../steps';
import { blankObject, setField } from '../values/documents';
import { fieldNameAt } from '../values/fieldNames';
import { markDocument } from '../values/fromBson';
import type { JsonObject, JsonValue } from '../values/json';
import { documentEnd, isNested, skipName, valueEnd } from '../values/rawDocument';
import { within } from '../values/valueFault';

/** One document on its way through the readers. Several may be, since their steps take turns. */
export interface Reading {
	bytes: Buffer;
	hasMismatch: boolean;
}

/** Reads a document or an array. Gives undefined for one that does not fit. */
export type NestedReader = (
	reading: Reading,
	type: number,
	start: number,
) => Steps<JsonValue> | undefined;

export interface PlaceReader {
	nested?: NestedReader;
	/** For what `nested` does not take. It also takes null, and deals with a value that does not fit. */
	other(reading: Reading, type: number, start: number): JsonValue;
}

/** Sets in `json` each field of the document that has a reader. */
export function* readFields(
	reading: Reading,
	offset: number,
	readerOf: (name: string) => PlaceReader | undefined,
	json: JsonObject,
): Steps<void> {
	const { bytes } = reading;
	const last = documentEnd(bytes, offset);
	for (let at = offset + 4; at < last;) {
		const type = bytes[at];
		const from = at;
		const { text: name, byteLength } = fieldNameAt(bytes, at + 1);
		const start = at + byteLength + 2;
		at = valueEnd(bytes, type, start, last);
		if (endsStep(from, at)) yield;
		const reader = readerOf(name);
		if (!reader) continue;
		try {
			const steps = isNested(type) && reader.nested?.(reading, type, start);
			setField(json, name, steps ? yield* steps : reader.other(reading, type, start));
		} catch (error) {
			throw within(name, error);
		}
	}
}

export function* readList(reading: Reading, offset: number, reader: PlaceReader): Steps<JsonValue> {
	const { bytes } = reading;
	const last = documentEnd(bytes, offset);
	const values: JsonValue[] = [];
	for (let at = offset + 4; at < last;) {
		const type = bytes[at];
		const from = at;
		const start = skipName(bytes, at + 1);
		at = valueEnd(bytes, type, start, last);
		if (endsStep(from, at)) yield;
		try {
			const steps = isNested(type) && reader.nested?.(reading, type, start);
			values.push(steps ? yield* steps : reader.other(reading, type, start));
		} catch (error) {
			throw within(values.length, error);
		}
	}
	return values;
}

export function* readMap(
	reading: Reading,
	offset: number,
	reader: PlaceReader,
	extended: boolean,
): Steps<JsonValue> {
	const json: JsonObject = blankObject();
	const names: string[] = [];
	const readerOf = (name: string): PlaceReader => {
		names.push(name);
		return reader;
	};
	yield* readFields(reading, offset, readerOf, json);
	return extended ? markDocument(json, names) : json;
}
