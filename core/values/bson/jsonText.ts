import type { Steps } from '../../support/steps';
import { isPlainObject } from './documents';
import { MAX_DEPTH } from './limits';

type Stringify = (value: unknown) => string;

/** The most that one call of `JSON.stringify` gets. A value weighs 1, and so do 64 characters. */
const STEP_WEIGHT = 20_000;

const STEP_CHARACTERS = 64 * STEP_WEIGHT;

const isSplittable = (value: unknown): value is Record<string, unknown> | unknown[] | string =>
	typeof value === 'string' ||
	Array.isArray(value) ||
	(isPlainObject(value) && typeof value.toJSON !== 'function');

/** A value's weight, counted only until it has passed `limit`. */
function weightOf(value: unknown, limit: number): number {
	if (typeof value === 'string') return 1 + (value.length >> 6);
	let weight = 1;
	if (Array.isArray(value)) {
		for (let index = 0; index < value.length && weight <= limit; index++) {
			weight += weightOf(value[index], limit - weight);
		}
	} else if (isPlainObject(value)) {
		for (const name in value) {
			if (weight > limit) break;
			weight += weightOf(value[name], limit - weight);
		}
	}
	return weight;
}

/** Whether a value is too much for one step. */
export const isHeavy = (value: unknown): boolean => weightOf(value, STEP_WEIGHT) > STEP_WEIGHT;

function* stringText(content: string): Steps<string> {
	let text = '';
	for (let start = 0, end = 0; start < content.length; start = end) {
		end = start + STEP_CHARACTERS;
		// The two halves of a character would be escaped if they were parted.
		if ((content.codePointAt(end - 1) ?? 0) > 0xffff) end++;
		text += JSON.stringify(content.slice(start, end)).slice(1, -1);
		yield;
	}
	return `"${text}"`;
}

function* listText(list: unknown[], stringify: Stringify, depth: number): Steps<string> {
	let text = '';
	for (let start = 0, end = 0; start < list.length; start = end) {
		for (let room = STEP_WEIGHT; end < list.length; end++) {
			if ((room -= weightOf(list[end], room)) < 0) break;
		}
		if (start > 0) text += ',';
		if (end > start) text += stringify(list.slice(start, end)).slice(1, -1);
		else text += yield* heavyText(list[end++], stringify, depth + 1);
		yield;
	}
	return `[${text}]`;
}

function* heavyText(value: unknown, stringify: Stringify, depth: number): Steps<string> {
	// A value that contains itself ends here, where `JSON.stringify` refuses it.
	if (!isSplittable(value) || depth > MAX_DEPTH) return stringify(value);
	yield;
	if (typeof value === 'string') return yield* stringText(value);
	if (Array.isArray(value)) return yield* listText(value, stringify, depth);
	let text = '';
	for (const name of Object.keys(value)) {
		const inner = value[name];
		const field =
			isSplittable(inner) && isHeavy(inner)
				? `${JSON.stringify(name)}:${yield* heavyText(inner, stringify, depth + 1)}`
				: stringify({ [name]: inner }).slice(1, -1);
		text += text !== '' && field !== '' ? `,${field}` : field;
		yield;
	}
	return `{${text}}`;
}

/** The same text as `stringify` gives, from as many calls of it as the value's size asks for. */
export function* jsonText(value: unknown, stringify: Stringify = JSON.stringify): Steps<string> {
	return isHeavy(value) ? yield* heavyText(value, stringify, 0) : stringify(value);
}
