import type { OperationForm } from './operation';

export const applyChangesOperation: OperationForm = {
	operation: 'applyChanges',
	action: 'Apply change events',
	properties: [
		{
			displayName:
				"Leave 'Collection' empty to write each event to the collection it names. For an exact mirror, have the trigger fire on all four document changes, and switch on its option 'Keep Exact Types'.",
			name: 'applyChangesNotice',
			type: 'notice',
			default: '',
		},
	],
};
