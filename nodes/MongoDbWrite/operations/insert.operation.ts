import type { OperationForm } from './operation';

export const insertOperation: OperationForm = { operation: 'insert', action: 'Insert documents' };
