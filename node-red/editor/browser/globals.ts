/** The part of the editor's globals that the dialogs use. */

export type EditorNode = Record<string, unknown>;

export interface Query {
	length: number;
	find(selector: string): Query;
	closest(selector: string): Query;
	remove(): Query;
	toArray(): unknown[];
	val(): string | null;
	val(value: unknown): Query;
	prop(name: string): unknown;
	prop(name: string, value: unknown): Query;
	attr(name: string): string;
	attr(attributes: Record<string, unknown>): Query;
	text(text: string): Query;
	toggle(isShown: boolean): Query;
	appendTo(parent: Query): Query;
	on(event: string, handler: () => void): Query;
	typedInput(options: object): Query;
	editableList(action: 'items'): Query;
	editableList(action: 'addItems', items: unknown[]): void;
	editableList(options: object): Query;
}

interface Editor {
	$: {
		(selectorOrElement: unknown): Query;
		getJSON<Reply>(url: string, query: object, then: (reply: Reply) => void): void;
	};
	RED: { nodes: { registerType(type: string, definition: object): void } };
}

export const { $, RED } = globalThis as unknown as Editor;
