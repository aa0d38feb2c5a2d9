import type { INodeProperties } from 'n8n-workflow';

import type { OptionSpec } from '../../core/options/optionSpec';
import { isPlainObject } from '../../core/values/bson/documents';

/** n8n saves a list of rows under the name of one row, as in `{metric: rows}`. */
const ROW_NAMES = { fieldActions: 'field', fieldTypes: 'field', metrics: 'metric' };

export function rowsProperty(
	name: keyof typeof ROW_NAMES,
	{ label, description }: OptionSpec<unknown>,
	values: INodeProperties[],
): INodeProperties {
	const row = ROW_NAMES[name];
	return {
		displayName: label,
		name,
		type: 'fixedCollection',
		description,
		placeholder: `Add ${row}`,
		typeOptions: { multipleValues: true },
		default: {},
		options: [{ displayName: row[0].toUpperCase() + row.slice(1), name: row, values }],
	};
}

/** The parameters with plain lists of rows, as core takes them. Core judges any other shape. */
export function unwrapRows(parameters: Record<string, unknown>): Record<string, unknown> {
	const unwrapped = { ...parameters };
	for (const [name, row] of Object.entries(ROW_NAMES)) {
		const value = parameters[name];
		const isWrapped = isPlainObject(value) && (row in value || Object.keys(value).length === 0);
		if (isWrapped) unwrapped[name] = value[row] ?? [];
	}
	return unwrapped;
}
