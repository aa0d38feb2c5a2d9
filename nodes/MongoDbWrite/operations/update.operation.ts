import type { OperationForm } from './operation';

export const updateOperation: OperationForm = {
	operation: 'update',
	action: 'Insert or update documents',
};
