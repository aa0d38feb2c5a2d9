import type { OperationForm } from './operation';

export const applyChangesOperation: OperationForm = {
	operation: 'applyChanges',
	action: 'Apply change events',
	properties: [
		{
			displayName:
				"Leave 'Collection' empty to write each event to the collection it names. Turn on Extended JSON in the trigger's options, so that every type is kept.",
			name: 'applyChangesNotice',
			type: 'notice',
			default: '',
		},
	],
};
