import { endsStep, type Steps } from '../support/steps';
import { blankObject, setField } from '../values/bson/documents';
import { fieldNameAt, isSpecialName } from '../values/bson/fieldNames';
import { markDocument } from '../values/ejson/fromBson';
import type { JsonObject, JsonValue } from '../values/bson/json';
import { documentEnd, isNested, skipName, valueEnd } from '../values/bson/rawDocument';
import { atPath } from '../values/bson/valueFault';
import { ANY_NAME, ROOT_PATH } from '../values/notes/noteFormat';
import type { NoteTaker } from '../values/notes/noteTaker';

/** One document on its way through the readers. Several may be, since their steps take turns. */
export interface ReadState {
	bytes: Buffer;
	hasMismatch: boolean;
	taker?: NoteTaker;
}

/** Reads a document or an array. Gives undefined for one that does not fit. */
export type NestedReader = (
	state: ReadState,
	type: number,
	start: number,
) => Steps<JsonValue> | undefined;

export interface FieldReader {
	nested?: NestedReader;
	/** Reads whatever `nested` does not: a scalar, null, or a value that does not fit. */
	other(state: ReadState, type: number, start: number): JsonValue;
}

/** Sets in `json` each field of the document that has a reader. */
export function* readFields(
	state: ReadState,
	offset: number,
	readerOf: (name: string) => FieldReader | undefined,
	json: JsonObject,
): Steps<void> {
	const { bytes, taker } = state;
	const path = taker?.path ?? ROOT_PATH;
	const last = documentEnd(bytes, offset);
	for (let at = offset + 4; at < last;) {
		const type = bytes[at];
		const from = at;
		const fieldName = fieldNameAt(bytes, at + 1);
		const { text: name, byteLength } = fieldName;
		const start = at + byteLength + 2;
		at = valueEnd(bytes, type, start, last);
		if (endsStep(from, at)) yield;
		const reader = readerOf(name);
		if (!reader) continue;
		taker?.enterField(path, fieldName);
		try {
			const steps = isNested(type) && reader.nested?.(state, type, start);
			const value = steps ? yield* steps : reader.other(state, type, start);
			if (!steps || typeof value === 'string') taker?.add(value);
			setField(json, name, value);
		} catch (error) {
			throw atPath(name, error);
		}
	}
}

export function* readList(state: ReadState, offset: number, reader: FieldReader): Steps<JsonValue> {
	const { bytes, taker } = state;
	const path = taker?.path ?? ROOT_PATH;
	const name = taker?.name ?? ANY_NAME;
	const last = documentEnd(bytes, offset);
	const values: JsonValue[] = [];
	for (let at = offset + 4; at < last;) {
		const type = bytes[at];
		const from = at;
		const start = skipName(bytes, at + 1);
		at = valueEnd(bytes, type, start, last);
		if (endsStep(from, at)) yield;
		taker?.enterElement(path, name, values.length);
		try {
			const steps = isNested(type) && reader.nested?.(state, type, start);
			const value = steps ? yield* steps : reader.other(state, type, start);
			if (!steps || typeof value === 'string') taker?.add(value);
			values.push(value);
		} catch (error) {
			throw atPath(values.length, error);
		}
	}
	return values;
}

export function* readMap(
	state: ReadState,
	offset: number,
	reader: FieldReader,
	extended: boolean,
): Steps<JsonValue> {
	const json: JsonObject = blankObject();
	const names: string[] = [];
	const readerOf = (name: string): FieldReader => {
		names.push(name);
		return reader;
	};
	const path = state.taker?.path ?? ROOT_PATH;
	yield* readFields(state, offset, readerOf, json);
	if (names.some(isSpecialName)) state.taker?.addDocument(path, names);
	return extended ? markDocument(json, names) : json;
}
