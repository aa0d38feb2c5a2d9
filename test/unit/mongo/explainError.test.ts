import { MongoNetworkError } from 'mongodb';

import { explainError, logText } from '../../../core/mongo/explainError';
import { StreamsError } from '../../../core/support/errors';

it('keeps the original error as the cause', () => {
	const original = new MongoNetworkError('connection closed');
	const error = explainError(original);
	expect(error.code).toBe('UNREACHABLE');
	expect(error.cause).toBe(original);
	expect(logText(error)).toBe(error.fullMessage);
});

it('logs the stack of an unexpected error, through any wrapping and without secrets', () => {
	const faultyReader = () => new TypeError('no field in mongodb://ann:pw@host or s3cret');
	const inner = explainError(faultyReader(), ['s3cret']);
	const outer = new StreamsError(inner.code, inner.message, inner.remedy, { cause: inner });
	const text = logText(outer, ['s3cret']);
	expect(text).toMatch(/TypeError: no field.*\n +at faultyReader/);
	expect(text).not.toMatch(/s3cret|ann:pw/);
});
