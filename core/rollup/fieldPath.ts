import type { Document } from 'bson';

import { fieldOf, fieldsOf, isDocument } from '../values/documents';
import { LITERAL_DOCUMENT } from '../values/wrapperNames';

function step(holder: unknown, name: string): unknown {
	if (Array.isArray(holder)) return /^\d+$/.test(name) ? holder[Number(name)] : undefined;
	if (!isDocument(holder)) return undefined;
	const value = fieldOf(holder, name);
	return value === undefined ? step(fieldOf(holder, LITERAL_DOCUMENT), name) : value;
}

/** A dot reaches into an object, unless a field has that very name, as "Price (excl. VAT)" may. */
export function valueAtPath(holder: unknown, path: string): unknown {
	let value = step(holder, path);
	for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', dot + 1)) {
		if (value !== undefined) break;
		const inner = step(holder, path.slice(0, dot));
		if (inner !== undefined) value = valueAtPath(inner, path.slice(dot + 1));
	}
	return value;
}

/** A column heading may be padded, or spell its accents in a way that cannot be typed. */
export function valueUnderHeading(row: Document, name: string): unknown {
	const wanted = name.normalize();
	return fieldsOf(row).find(([heading]) => heading.trim().normalize() === wanted)?.[1];
}

/** A name with a dot or a leading `$` could be neither set nor queried as it is. */
export const storedName = (path: string): string => path.replace(/\.|^\$/g, '_');

/** Splits at commas. `\,` is a comma within a name. */
export function splitFieldList(text: string): string[] {
	return text
		.split(/(?<!\\),/)
		.map((name) => name.replaceAll('\\,', ',').trim())
		.filter((name) => name !== '');
}
