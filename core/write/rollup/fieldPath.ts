import type { Document } from 'bson';

import { splitCommaList } from '../../support/commaList';
import { fieldOf, fieldsOf, isDocument } from '../../values/bson/documents';
import { LITERAL_DOCUMENT } from '../../values/bson/wrapperNames';

function childOf(holder: unknown, name: string): unknown {
	if (Array.isArray(holder)) return /^\d+$/.test(name) ? holder[Number(name)] : undefined;
	if (!isDocument(holder)) return undefined;
	const value = fieldOf(holder, name);
	return value === undefined ? childOf(fieldOf(holder, LITERAL_DOCUMENT), name) : value;
}

/** The value at a dotted path. A field of that very name, such as "Price (excl. VAT)", comes first. */
export function valueAtPath(holder: unknown, path: string): unknown {
	let value = childOf(holder, path);
	for (let dot = path.indexOf('.'); dot >= 0; dot = path.indexOf('.', dot + 1)) {
		if (value !== undefined) break;
		const inner = childOf(holder, path.slice(0, dot));
		if (inner !== undefined) value = valueAtPath(inner, path.slice(dot + 1));
	}
	return value;
}

/** The value under a column heading that is padded, or whose accents are composed differently. */
export function valueUnderHeading(row: Document, name: string): unknown {
	const wanted = name.normalize();
	return fieldsOf(row).find(([heading]) => heading.trim().normalize() === wanted)?.[1];
}

/** A path's name in a group. With a dot or a leading `$` it could be neither set nor queried. */
export const storedName = (path: string): string => path.replace(/\.|^\$/g, '_');

export const splitFieldList = (text: string): string[] => splitCommaList(text).filter(Boolean);
