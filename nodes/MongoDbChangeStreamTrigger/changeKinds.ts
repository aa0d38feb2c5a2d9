import type { INodeProperties, INodePropertyOptions } from 'n8n-workflow';

import { DEFAULT_OPERATION_TYPES, OPERATION_TYPES } from '../../core/stream/settings/streamOptions';

const field: INodeProperties = {
	displayName: 'Trigger On',
	name: 'operationTypes',
	type: 'multiOptions',
	options: OPERATION_TYPES.map(({ label, value }) => ({ name: label, value })),
	default: [...DEFAULT_OPERATION_TYPES],
};

const entry = (name: string, types: readonly string[]): INodePropertyOptions => ({
	name,
	value: types as unknown as string,
});

/**
 * n8n's node panel lists the options of the first field named 'Trigger On', and gives a new node
 * the chosen one's value. It would wrap a value of the real field in a list of one, so the panel
 * gets a twin that is never shown, and whose values are whole lists.
 */
const panelEntries: INodeProperties = {
	...field,
	type: 'hidden',
	options: [
		entry('Any Change', DEFAULT_OPERATION_TYPES),
		...OPERATION_TYPES.map(({ label, value }) => entry(label, [value])),
	],
	displayOptions: { hide: { '@version': [{ _cnd: { gte: 0 } }] } },
};

export const changeKinds = [panelEntries, field];
