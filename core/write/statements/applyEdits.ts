import type { Document } from 'mongodb';

import { documentOf, fieldsOf, isDocument } from '../../values/bson/documents';
import { type Edit, isIndex } from './patch';

type Container = Map<string, unknown> | unknown[];

const childOf = (parent: Container, name: string): unknown =>
	Array.isArray(parent) ? parent[Number(name)] : parent.get(name);

function setChild(parent: Container, name: string, value: unknown): void {
	if (!Array.isArray(parent)) return void parent.set(name, value);
	while (parent.length < Number(name)) parent.push(null);
	parent[Number(name)] = value;
}

/** The child as something that can hold `next`. Whatever else stands there is replaced. */
function openChild(parent: Container, name: string, next: string): Container {
	const child = childOf(parent, name);
	if (child instanceof Map || (Array.isArray(child) && isIndex(next))) return child;
	const opened = new Map(isDocument(child) ? fieldsOf(child) : []);
	setChild(parent, name, opened);
	return opened;
}

/** What `toPipeline` has the server do, in time that grows with the edits. It uses up `stored`. */
export function applyEdits(stored: Document, edits: readonly Edit[]): Document {
	const root = new Map(fieldsOf(stored));
	for (const edit of edits) {
		const { path } = edit;
		const name = path[path.length - 1];
		let parent: Container = root;
		for (let at = 0; at < path.length - 1; at++) parent = openChild(parent, path[at], path[at + 1]);
		if (edit.kind === 'set') setChild(parent, name, edit.value);
		else if (edit.kind === 'truncate') {
			const list = childOf(parent, name);
			setChild(parent, name, Array.isArray(list) ? list.slice(0, edit.size) : []);
		} else if (edit.kind === 'remove' && parent instanceof Map) parent.delete(name);
	}
	return documentOf(root);
}
