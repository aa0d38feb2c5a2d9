import { isDocument } from './documents';
import { ValueFault } from './valueFault';
import { FIELD_ORDER, isReservedName, LITERAL_DOCUMENT } from './wrapperNames';

/** The fields of an object marked with `$document`, `$fieldOrder` or both. */
export function markedFields(marked: Record<string, unknown>): Map<string, unknown> {
	const { [FIELD_ORDER]: order = [], ...rest } = marked;
	const names = Object.keys(rest);
	const isLiteral = names.length === 1 && names[0] === LITERAL_DOCUMENT;
	const fields = isLiteral ? rest[LITERAL_DOCUMENT] : rest;
	const isValid =
		isDocument(fields) &&
		(isLiteral || !names.some(isReservedName)) &&
		Array.isArray(order) &&
		order.every((name) => typeof name === 'string');
	if (!isValid) {
		throw new ValueFault(
			`holds a malformed ${LITERAL_DOCUMENT} or ${FIELD_ORDER}`,
			`${LITERAL_DOCUMENT} stands alone and holds an object; ${FIELD_ORDER} lists field names.`,
		);
	}
	// Nodes in between may have added or removed fields.
	const present: Map<string, unknown> =
		fields instanceof Map ? fields : new Map(Object.entries(fields));
	const listed = order.filter((name) => present.has(name));
	return new Map([...listed, ...present.keys()].map((name) => [name, present.get(name)]));
}
