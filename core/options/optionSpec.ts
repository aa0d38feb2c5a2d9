import { StreamsError } from '../support/errors';

export interface Choice<Value extends string = string> {
	value: Value;
	label: string;
	description?: string;
	/** Other spellings that the Spark connector accepts. */
	aliases?: readonly string[];
}

interface Wording {
	/** Title Case, as both editors show it. */
	label: string;
	description: string;
	placeholder?: string;
	/** The Spark or Sparkta property that this option stands for. It may be given in the URI. */
	sourceName?: string;
	isFromSparkta?: boolean;
	/** A version of the nodes only chooses defaults, and where a parameter stands. */
	defaultInVersion2?: string | number | boolean;
	/** What Spark has in this option's place, where that is not a property. */
	sparkSetting?: string;
}

/** One option's wording, default and validation. Both hosts build their forms from it. */
export interface OptionSpec<Value> extends Wording {
	kind: 'boolean' | 'integer' | 'text' | 'choice' | 'code';
	default: Value;
	choices?: readonly Choice[];
	min?: number;
	max?: number;
	parse(value: unknown): Value;
}

function refuse(label: string, value: unknown, remedy: string): never {
	const shown = typeof value === 'object' ? 'an object' : `"${String(value).slice(0, 60)}"`;
	throw new StreamsError('INVALID_OPTION', `'${label}' cannot be ${shown}`, remedy);
}

export function booleanOption<Default extends boolean | undefined>(
	spec: Wording & { default: Default },
): OptionSpec<boolean | Default> {
	return {
		...spec,
		kind: 'boolean',
		parse(value) {
			const word = String(value).trim().toLowerCase();
			if (word !== 'true' && word !== 'false') refuse(spec.label, value, 'Use true or false.');
			return word === 'true';
		},
	};
}

export function integerOption<Default extends number | undefined>(
	spec: Wording & { default: Default; min: number; max?: number },
): OptionSpec<number | Default> {
	// Timers overflow past 32 bits, and so do the server's integer fields.
	const { min, max = 2 ** 31 - 1 } = spec;
	return {
		...spec,
		kind: 'integer',
		parse(value) {
			const number = /^-?\d+$/.test(String(value).trim()) ? Number(value) : NaN;
			if (number >= min && number <= max) return number;
			return refuse(spec.label, value, `Use a whole number from ${min} to ${max}.`);
		},
	};
}

/** Text is trimmed, unless its spaces carry meaning. */
export function textOption(
	spec: Wording & { default?: string; keepSpaces?: boolean },
): OptionSpec<string> {
	return {
		default: '',
		...spec,
		kind: 'text',
		parse(value) {
			if (typeof value === 'object') refuse(spec.label, value, 'Give it as text.');
			return spec.keepSpaces ? String(value) : String(value).trim();
		},
	};
}

export function choiceOption<const Value extends string>(
	spec: Wording & { default: NoInfer<Value>; choices: readonly Choice<Value>[] },
): OptionSpec<Value> {
	return {
		...spec,
		kind: 'choice',
		parse(value) {
			const word = String(value).trim().toLowerCase();
			const choice = spec.choices.find((candidate) =>
				[candidate.value, ...(candidate.aliases ?? [])].some((name) => name.toLowerCase() === word),
			);
			const allowed = spec.choices.map((candidate) => candidate.value).join(', ');
			return choice?.value ?? refuse(spec.label, value, `Use one of: ${allowed}.`);
		},
	};
}

/** Several lines of text, or an expression's object, that the option's own reader parses. */
export function codeOption(spec: Wording): OptionSpec<unknown> {
	return { ...spec, kind: 'code', default: '', parse: (value) => value };
}
