import type { OperationForm } from './operation';

export const replaceOperation: OperationForm = {
	operation: 'replace',
	action: 'Insert or replace documents',
};
