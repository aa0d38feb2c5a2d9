import { SHELL_CONSTRUCTORS } from './shellConstructors';
import type { ValueOptions } from './valueOptions';

const NUMBER_OR_WORD =
	/^(?:-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null|NaN|-?Infinity|M(?:in|ax)Key)$/;
const CALL = /^(?:new\s+)?([A-Z][\w.]{2,30})\s*\(/;
const CLOSERS: Readonly<Record<string, string>> = { '{': '}', '[': ']', '"': '"', "'": "'" };

/** Whether `convertJson` should try to parse a text. Most text fails this cheap test. */
export function mayHoldValue(text: string, mode: ValueOptions['convertJson']): boolean {
	if (mode === 'objectOrArrayOnly') {
		return (text[0] === '{' || text[0] === '[') && text.at(-1) === CLOSERS[text[0]];
	}
	const trimmed = text.trim();
	const last = trimmed.at(-1);
	if (last === ')') return SHELL_CONSTRUCTORS.has(CALL.exec(trimmed)?.[1] ?? '');
	return trimmed !== '' && (last === CLOSERS[trimmed[0]] || NUMBER_OR_WORD.test(trimmed));
}
