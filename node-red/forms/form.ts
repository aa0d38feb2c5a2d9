import { type DisplayRule, isMet } from '../../core/options/displayRule';
import type { Choice, OptionSpec } from '../../core/options/optionSpec';
import { defaultOf, versionOf } from '../../core/options/resolveOptions';

export const CONNECTION_TYPE = 'mongodb-streams-connection';

/** Where the editor asks for the names of a collection's fields. */
export const FIELD_NAMES_PATH = 'mongodb-streams/field-names';

export type Source = 'str' | 'msg';

export interface FieldRule extends DisplayRule {
	/** Hides the field under a combination of values, which `hide` cannot say. */
	unless?: DisplayRule;
}

/** One of core's options as a dialog shows it. Plain JSON, since the browser gets it too. */
export interface Field extends Omit<OptionSpec<unknown>, 'parse'> {
	name: string;
	when?: FieldRule;
	/** Always stored with a value. Other fields stay blank until set, so that the URI can fill them. */
	isFilled?: boolean;
	/** What blank stands for, where that is not the default. */
	blankLabel?: string;
	/** Kept with Node-RED's credentials, and so out of exported flows. */
	credential?: 'text' | 'password';
	/** Where the value may come from. The first is the default. */
	sources?: readonly Source[];
	/** Makes it a list of rows with these inputs. */
	columns?: Field[];
	/** Makes a column offer the names of the fields in the node's collections. */
	offersFieldNames?: boolean;
	/** Makes it a set of tick boxes, stored with commas between their values. */
	ticks?: readonly Choice[];
}

export interface Section {
	/** A section with a title can be folded. */
	title?: string;
	fields: Field[];
	tips?: Array<{ when: DisplayRule; text: string }>;
}

export interface Form {
	type: string;
	paletteLabel: string;
	/** Absent for a config node. */
	node?: { inputs: number; outputs: number; icon: string; hasConnection: boolean };
	/** Whether a new node stores the latest `version`. One from an older flow has none. */
	isVersioned?: boolean;
	/** The fields that label a node without a name. */
	labelFields: string[];
	labelPrefix: string;
	sections: Section[];
}

type Specs = Readonly<Record<string, OptionSpec<unknown>>>;

/** Returns a function that picks fields from core's tables by name, each with the host's changes. */
export function fieldPicker<Table extends Specs>(
	table: Table,
	displayRules: Partial<Record<string, FieldRule>> = {},
	changes: Partial<Record<keyof Table, Partial<Field>>> = {},
): (...names: Array<keyof Table & string>) => Field[] {
	return (...names) =>
		names.map((name) => {
			const { parse, ...wording } = table[name];
			return { ...wording, name, when: displayRules[name], ...changes[name] };
		});
}

export const fieldsOf = (form: Form): Field[] => form.sections.flatMap(({ fields }) => fields);

/** A box has no third state for "not set", so it serves only where unticked can mean that. */
export const isTickBox = (field: Field): boolean =>
	field.kind === 'boolean' && field.default === false && !field.defaultInVersion2;

export const sourceProperty = ({ name }: Field): string => `${name}Type`;

export const sourceOf = ({ sources }: Field, stored: unknown): Source | undefined =>
	sources?.find((source) => source === stored) ?? sources?.[0];

export function credentialsOf(form: Form): Record<string, { type: string }> | undefined {
	const entries = fieldsOf(form).flatMap(({ name, credential }) =>
		credential ? [[name, { type: credential }] as const] : [],
	);
	return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

export const isBlank = (value: unknown): boolean =>
	value === undefined || value === null || value === '';

/**
 * Tells whether a display rule holds, when a blank or hidden field counts as having its default.
 * A rule may also name the node's `version`.
 */
export function displayRuleTest(
	form: Form,
	stored: (name: string) => unknown,
): (rule?: FieldRule) => boolean {
	const fields = new Map(fieldsOf(form).map((field) => [field.name, field]));
	const version = versionOf({ version: stored('version') });
	const valueOf = (name: string): unknown => {
		if (name === 'version') return version;
		const field = fields.get(name);
		const isUnset = isBlank(stored(name)) || !holds(field?.when);
		return isUnset ? field && defaultOf(field, version) : stored(name);
	};
	const holds = (rule?: FieldRule): boolean =>
		!rule || (isMet(rule, valueOf) && !(rule.unless && isMet(rule.unless, valueOf)));
	return holds;
}

export function isSet(field: Field, value: unknown): boolean {
	// With no box of a set ticked, blank means none rather than the default.
	if (field.ticks) return value !== undefined;
	if (Array.isArray(value)) return value.length > 0;
	return !isBlank(value) && !(isTickBox(field) && value === false);
}

/** What the user has set and can see. A value in a hidden field has no effect. */
export function givenValues(
	form: Form,
	config: Readonly<Record<string, unknown>>,
): Record<string, unknown> {
	const holds = displayRuleTest(form, (name) => config[name]);
	const given = fieldsOf(form).filter(
		(field) => holds(field.when) && isSet(field, config[field.name]),
	);
	const values = Object.fromEntries(given.map(({ name }) => [name, config[name]]));
	return config.version === undefined ? values : { ...values, version: config.version };
}
