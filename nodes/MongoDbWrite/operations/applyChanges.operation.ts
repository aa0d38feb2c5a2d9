import type { INodeProperties } from 'n8n-workflow';

import { onlyInVersion } from '../../shared/versions';
import type { OperationForm } from './operation';

const notice = (more: string): INodeProperties => ({
	displayName: `Leave 'Collection' empty to write each event to the collection it names. For an exact mirror, have the trigger fire on all four document changes${more}.`,
	name: 'applyChangesNotice',
	type: 'notice',
	default: '',
});

export const applyChangesOperation: OperationForm = {
	operation: 'applyChanges',
	action: 'Apply change events',
	properties: [
		onlyInVersion(1, notice(", and switch on its option 'Keep Exact Types'")),
		onlyInVersion(2, notice('')),
	],
};
