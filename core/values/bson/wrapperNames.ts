/** Wraps a stored document whose own field names would otherwise be read as a wrapper. */
export const LITERAL_DOCUMENT = '$document';

/** Lists a document's field names, beside them, when a JavaScript object would reorder them. */
export const FIELD_ORDER = '$fieldOrder';

const TYPE_WRAPPERS = [
	'$oid',
	'$date',
	'$numberInt',
	'$numberLong',
	'$numberDouble',
	'$numberDecimal',
	'$binary',
	'$uuid',
	'$timestamp',
	'$regularExpression',
	'$code',
	'$symbol',
	'$minKey',
	'$maxKey',
	'$undefined',
	'$dbPointer',
] as const;

export type TypeWrapper = (typeof TYPE_WRAPPERS)[number];

const reserved = new Set<string>([...TYPE_WRAPPERS, LITERAL_DOCUMENT, FIELD_ORDER]);

/** Whether a field of this name makes its object something other than a plain document. */
export function isReservedName(name: string): boolean {
	return name.charCodeAt(0) === 0x24 && reserved.has(name);
}
