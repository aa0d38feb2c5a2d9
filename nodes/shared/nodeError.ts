import { type INode, NodeOperationError } from 'n8n-workflow';

import { explainError } from '../../core/mongo/explainError';
import { messageOf, StreamsError } from '../../core/support/errors';

/**
 * A copy of the error and its causes. n8n logs and stores the message of each cause, and one that
 * is not ours may quote a secret, so it keeps only its name and the calls of its stack.
 */
function withoutForeignText(error: unknown): Error {
	const { name = 'Error', stack = '' } = Object(error) as Partial<Error>;
	if (error instanceof StreamsError) {
		const options = error.cause ? { cause: withoutForeignText(error.cause) } : undefined;
		const copy = new StreamsError(error.code, error.message, error.remedy, options);
		return Object.assign(copy, { stack });
	}
	const calls = stack.replace(messageOf(error), '').match(/^ +at .*/gm) ?? [];
	return Object.assign(new Error(name), { name, stack: [name, ...calls].join('\n') });
}

export function toNodeError(node: INode, error: unknown, itemIndex?: number): NodeOperationError {
	if (error instanceof NodeOperationError) return error;
	const explained = explainError(error);
	const { message, remedy } = explained;
	const nodeError = new NodeOperationError(node, message, { description: remedy, itemIndex });
	// n8n swaps a message that mentions a system code, such as ECONNREFUSED, for a general one.
	nodeError.message = message;
	// Defined here, because the constructor of n8n 1 drops a cause that is an error.
	const cause = { value: withoutForeignText(explained), enumerable: false, writable: true };
	return Object.defineProperty(nodeError, 'cause', cause);
}

/** For the places where n8n shows a message and drops its description. */
export function toOneLineError(node: INode, error: unknown): NodeOperationError {
	const nodeError = toNodeError(node, error);
	if (nodeError !== error) nodeError.message = explainError(error).fullMessage;
	return nodeError;
}
