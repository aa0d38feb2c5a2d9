import { type INode, NodeOperationError } from 'n8n-workflow';

import { explainError } from '../../core/connection/explainError';

export function toNodeError(node: INode, error: unknown, itemIndex?: number): NodeOperationError {
	if (error instanceof NodeOperationError) return error;
	const { message, remedy } = explainError(error);
	const nodeError = new NodeOperationError(node, message, { description: remedy, itemIndex });
	// n8n swaps a message that mentions a system code, such as ECONNREFUSED, for a general one.
	nodeError.message = message;
	return nodeError;
}

/** For the places where n8n shows a message and drops its description. */
export function toOneLineError(node: INode, error: unknown): NodeOperationError {
	const nodeError = toNodeError(node, error);
	if (nodeError !== error) nodeError.message = explainError(error).fullMessage;
	return nodeError;
}
