import { isDocument } from '../../values/bson/documents';
import { ValueFault } from '../../values/bson/valueFault';
import { canonicalValue } from '../../values/bson/canonicalValue';
import { plainText } from './valueKey';

const MAX_DIMENSION_LENGTH = 2000;

/**
 * One dimension's part of a group's id; the parts are joined by `_`. A backslash escapes itself
 * and the joiner, and marks what is not text: `\N` for no value, `\J` for an object or a list.
 */
export function idPart(value: unknown, isOnlyDimension: boolean): string {
	if (value === null) return '\\N';
	const text = plainText(value);
	if (text.length > MAX_DIMENSION_LENGTH) {
		throw new ValueFault(
			`is longer than the ${MAX_DIMENSION_LENGTH} characters that a dimension may have`,
			'Group by a shorter field.',
		);
	}
	const escaped = text.replace(isOnlyDimension ? /\\/g : /[\\_]/g, '\\$&');
	const isNested = typeof value === 'object' && (Array.isArray(value) || isDocument(value));
	return isNested ? `\\J${escaped}` : escaped;
}

/** The id of a group with its numbers in canonical form, 1.5 for 1.50, if that is not `id`. */
export function canonicalId(dimensions: readonly unknown[], id: string): string | undefined {
	if (dimensions.every((value) => canonicalValue(value) === value)) return undefined;
	const parts = dimensions.map((value) => idPart(canonicalValue(value), dimensions.length === 1));
	return parts.join('_') === id ? undefined : parts.join('_');
}
