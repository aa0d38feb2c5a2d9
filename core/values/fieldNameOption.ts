import { type OptionSpec, textOption } from '../options/optionSpec';
import { isReservedName } from './bson/wrapperNames';

const DRAGGED_STEP = /\['((?:\\'|[^'])*)'\]|(?<=[\w\]])\[(\d+)\]|\.(\$\w+)(?=\s*(?:,|$))/g;

/**
 * An editor spells a field that is dragged in as JavaScript would: `['Order ID']`, `tags[0]`, or
 * `at.$date` for a value in Extended JSON. Each becomes the dotted path of the field.
 */
function dottedPaths(text: string, isList: boolean): string {
	return text.replace(
		DRAGGED_STEP,
		(step, quoted: string | undefined, position: string | undefined, last: string, at: number) => {
			if (position !== undefined) return `.${position}`;
			if (quoted === undefined) return isReservedName(last) ? '' : step;
			const name = quoted.replaceAll("\\'", "'");
			const isFirstStep = /^$|[\s,]/.test(text.charAt(at - 1));
			return (isFirstStep ? '' : '.') + (isList ? name.replaceAll(',', '\\,') : name);
		},
	);
}

/** An option for the name of a field, or with `isList` several that are separated by commas. */
export function fieldNameOption({
	isList = false,
	...wording
}: Parameters<typeof textOption>[0] & { isList?: boolean }): OptionSpec<string> {
	const spec = textOption(wording);
	return { ...spec, parse: (value) => dottedPaths(spec.parse(value), isList) };
}
