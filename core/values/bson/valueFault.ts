import { type ErrorCode, StreamsError } from '../../support/errors';
import { MAX_DEPTH } from './limits';

/**
 * What is wrong with a value, worded to follow its name. The path is filled in while the stack
 * unwinds, so that good values pay nothing for it.
 */
export class ValueFault extends Error {
	readonly path: (string | number)[] = [];

	constructor(
		problem: string,
		readonly remedy: string,
		options?: ErrorOptions,
	) {
		super(problem, options);
	}
}

/** A value that may be well formed, but is too deep or too large. */
export class LimitFault extends ValueFault {}

export function tooDeep(): LimitFault {
	return new LimitFault(
		`is nested more than ${MAX_DEPTH} levels deep, or contains itself`,
		'Flatten the value.',
	);
}

/** Notes the field or array position that an error is passing through. */
export function atPath(step: string | number, error: unknown): unknown {
	if (error instanceof ValueFault) error.path.unshift(step);
	return error;
}

function shorten(text: string, length: number): string {
	return (text.length > length ? `${text.slice(0, length)}…` : text).toWellFormed();
}

export function quote(text: string): string {
	return JSON.stringify(shorten(text, 40));
}

/** A value as a message shows it. */
export function show(value: unknown): string {
	if (typeof value === 'string') return quote(value);
	if (typeof value === 'function') return 'a function';
	if (typeof value !== 'object' || value === null) return shorten(String(value), 40);
	return Array.isArray(value) ? 'a list' : 'an object';
}

function formatPath(path: readonly (string | number)[]): string {
	const steps = path.map((step, index) => {
		if (typeof step === 'number') return `[${step}]`;
		return index === 0 ? step : `.${step}`;
	});
	return shorten(steps.join(''), 120);
}

/** Turns a fault into the error that users see. `subject` stands in when no field is known. */
export function explainFault(
	error: unknown,
	subject: string,
	code: ErrorCode = 'INVALID_VALUE',
): unknown {
	if (!(error instanceof ValueFault)) return error;
	const name = error.path.length > 0 ? `Field ${JSON.stringify(formatPath(error.path))}` : subject;
	return new StreamsError(code, `${name} ${error.message}`, error.remedy, { cause: error });
}

/** Turns a fault into the error that users see for the option called `label`. */
export function explainOptionFault(error: unknown, label: string): unknown {
	if (!(error instanceof ValueFault)) return error;
	const place = error.path.length > 0 ? ` at ${JSON.stringify(formatPath(error.path))}` : '';
	return new StreamsError('INVALID_OPTION', `'${label}'${place} ${error.message}`, error.remedy, {
		cause: error,
	});
}
