import type { INodeProperties } from 'n8n-workflow';

import type { DisplayRule } from '../../core/options/displayRule';
import type { OptionSpec } from '../../core/options/optionSpec';

/** What n8n has no place for in a field. The reference and the versions' forms are made from it. */
export type Facts = Pick<
	OptionSpec<unknown>,
	'sourceName' | 'sparkSetting' | 'isFromSparkta' | 'defaultInVersion2'
>;

/** A symbol follows a field through each spread, and stays out of what n8n sends to the editor. */
const FACTS = Symbol('facts');

export const withFacts = (facts: Facts): object => ({ [FACTS]: facts });

export const factsOf = (property: INodeProperties & { [FACTS]?: Facts }): Facts =>
	property[FACTS] ?? {};

function controlFor(
	spec: OptionSpec<unknown>,
): Pick<INodeProperties, 'type' | 'default'> & Partial<INodeProperties> {
	const preset = spec.default as INodeProperties['default'];
	switch (spec.kind) {
		case 'boolean':
			return { type: 'boolean', default: preset ?? false };
		case 'integer':
			return {
				type: 'number',
				default: preset ?? spec.min,
				typeOptions: { minValue: spec.min, maxValue: spec.max, numberPrecision: 0 },
			};
		case 'choice':
			return {
				type: 'options',
				default: preset,
				options: spec.choices?.map(({ label, ...choice }) => ({
					name: label,
					value: choice.value,
					description: choice.description,
				})),
			};
		case 'code':
			// Not n8n's JSON editor, which marks shell syntax and DDL as faults.
			return { type: 'string', default: preset, typeOptions: { rows: 4 } };
		case 'text':
			return { type: 'string', default: preset };
	}
}

/** The editor's form field for one of core's options. */
export function optionProperty(
	name: string,
	spec: OptionSpec<unknown>,
	extras: Partial<INodeProperties> = {},
): INodeProperties {
	return {
		displayName: spec.label,
		name,
		description: spec.description,
		...withFacts(spec),
		...(spec.placeholder && { placeholder: spec.placeholder }),
		...controlFor(spec),
		...extras,
	};
}

/** Seen from inside a collection, the names of `topLevel` parameters begin with a slash. */
export function displayedIf(
	displayRule: DisplayRule | undefined,
	topLevel: readonly string[] = [],
): Partial<INodeProperties> {
	if (!displayRule) return {};
	const rule = (values: DisplayRule['show'] = {}): object =>
		Object.fromEntries(
			Object.entries(values).map(([name, listed]) => [
				topLevel.includes(name) ? `/${name}` : name,
				listed,
			]),
		);
	const rules = Object.entries(displayRule).map(([kind, values]) => [kind, rule(values)]);
	return { displayOptions: Object.fromEntries(rules) };
}

/**
 * The editor's list shows eight entries at a time, so it is not alphabetical: those named in
 * `commonFirst` lead, and the rest keep the order of their tables, which go by topic.
 */
export function optionCollection(
	options: INodeProperties[],
	commonFirst: readonly string[],
): INodeProperties {
	const rank = ({ name }: INodeProperties): number =>
		commonFirst.includes(name) ? commonFirst.indexOf(name) : commonFirst.length;
	return {
		displayName: 'Options',
		name: 'options',
		type: 'collection',
		placeholder: 'Add option',
		default: {},
		options: options.toSorted((a, b) => rank(a) - rank(b)),
	};
}

/** False for a field that is only there to be read, or is never shown. */
export const isSettable = ({ type, disabledOptions }: INodeProperties): boolean =>
	type !== 'notice' && type !== 'hidden' && !disabledOptions;
