import type { INodeTypeDescription } from 'n8n-workflow';

/** Each benchmark node takes its settings as one JSON text. */
export function describe(name: string, isTrigger = false): INodeTypeDescription {
	return {
		name,
		displayName: name,
		description: name,
		group: [isTrigger ? 'trigger' : 'transform'],
		version: 1,
		defaults: { name },
		inputs: isTrigger ? [] : ['main'],
		outputs: ['main'],
		properties: [{ displayName: 'Settings', name: 'settings', type: 'string', default: '{}' }],
	};
}
