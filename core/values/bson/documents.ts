import type { Document } from 'bson';

function Blank(): void {}
Blank.prototype = Object.prototype;

/**
 * A plain object, for fields that are added by name. V8 remembers a bounded number of shapes that
 * grow from `{}`. A large host uses them up, and each further object then costs ten times as much.
 */
export const blankObject = <Value>(): Record<string, Value> =>
	new (Blank as unknown as new () => Record<string, Value>)();

/** Sets a field of any name. Plain assignment to `__proto__` would change the prototype instead. */
export function setField<Value>(target: Record<string, Value>, name: string, value: Value): void {
	if (name !== '__proto__') target[name] = value;
	else {
		const field = { value, enumerable: true, writable: true, configurable: true };
		Object.defineProperty(target, name, field);
	}
}

/** True for object literals of any realm: the host runs users' code in realms of its own. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
	if (typeof value !== 'object' || value === null) return false;
	const prototype: unknown = Object.getPrototypeOf(value);
	if (prototype === Object.prototype || prototype === null) return true;
	return Object.getPrototypeOf(prototype) === null;
}

/** Whether a converted value is a document, in either form that `documentOf` gives. */
export function isDocument(value: unknown): value is Document {
	return isPlainObject(value) || value instanceof Map;
}

export function fieldsOf(document: Document): [string, unknown][] {
	return document instanceof Map ? [...document] : Object.entries(document);
}

/** A document's own field; never something inherited, such as `constructor`. */
export function fieldOf(document: Document, name: string): unknown {
	if (document instanceof Map) return document.get(name);
	return Object.hasOwn(document, name) ? document[name] : undefined;
}

/** An object that behaves as a plain one, but lists even integer names in the order given. */
export function orderedObject(fields: ReadonlyMap<string, unknown>): Record<string, unknown> {
	const object = Object.fromEntries(fields);
	const names = [...fields.keys()];
	if (Object.keys(object).every((name, index) => name === names[index])) return object;
	return new Proxy(object, {
		ownKeys(target) {
			const kept = names.filter((name) => Object.hasOwn(target, name));
			return [...new Set([...kept, ...Reflect.ownKeys(target)])];
		},
	});
}

/**
 * A document that the driver writes with exactly these fields in this order. It is an object,
 * unless it has a field `_bsontype`: the driver writes that only from a Map.
 */
export function documentOf(fields: Iterable<readonly [string, unknown]>): Document {
	const ordered = new Map(fields);
	return ordered.has('_bsontype') ? ordered : orderedObject(ordered);
}
