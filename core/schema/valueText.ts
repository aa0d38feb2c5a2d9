import { valueAt } from '../values/fromBson';
import type { JsonValue } from '../values/json';
import { ElementType, elementsOf, int32At } from '../values/rawDocument';
import { doubleText, int64TextAt } from '../values/rawScalars';
import { isReservedName, LITERAL_DOCUMENT } from '../values/wrapperNames';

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
	if (type === ElementType.double && typeof json === 'number') return doubleText(json);
	if (typeof json !== 'string') return spaced(json);
	const text = type === ElementType.date ? json.replace(/\.?0{0,3}Z$/, 'Z') : json;
	return isInside ? JSON.stringify(text) : text;
}

/** Any value as the text of a STRING field, spelt as the Spark connector spells it. */
export function valueText(
	bytes: Buffer,
	type: number,
	start: number,
	extended: boolean,
	isInside = false,
): string {
	if (type !== ElementType.document && type !== ElementType.array) {
		if (extended) return spaced(canonicalScalar(bytes, type, start));
		return plainScalar(bytes, type, start, isInside);
	}
	const elements = elementsOf(bytes, start);
	const texts = elements.map((inner) => valueText(bytes, inner.type, inner.start, extended, true));
	if (type === ElementType.array) return `[${texts.join(', ')}]`;
	const document = braces(elements.map(({ name }, index) => field(name, texts[index])));
	const looksWrapped = extended && elements.some(({ name }) => isReservedName(name));
	return looksWrapped ? braces([field(LITERAL_DOCUMENT, document)]) : document;
}
