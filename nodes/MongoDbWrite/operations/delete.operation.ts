import type { OperationForm } from './operation';

export const deleteOperation: OperationForm = { operation: 'delete', action: 'Delete documents' };
