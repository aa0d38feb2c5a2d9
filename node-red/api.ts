/** The part of Node-RED's runtime API that these nodes use. Node-RED ships no types. */

import type { FlowEntry } from './runtime/wiring';

export type Message = Record<string, unknown>;

/** A node's properties as the flow file holds them. */
export type Config = Readonly<Record<string, unknown>>;

export interface Status {
	fill: 'red' | 'green' | 'yellow' | 'blue' | 'grey';
	shape: 'dot' | 'ring';
	text: string;
}

export interface Context {
	get(key: string, store: string, callback: (error: unknown, value?: unknown) => void): void;
	set(key: string, value: unknown, store: string, callback: (error?: unknown) => void): void;
}

type InputListener = (
	message: Message,
	send: (message: Message) => void,
	done: (error?: Error) => void,
) => void;

export interface Node {
	/** In a subflow, different for each instance. */
	id: string;
	credentials?: Config;
	on(event: 'input', handler: InputListener): void;
	on(event: 'close', handler: (done: () => void) => void): void;
	send(message: Message): void;
	status(status: Status): void;
	log(text: string): void;
	warn(text: string): void;
	/** With a message, it goes to Catch nodes if there are any, and else to the log. */
	error(error: Error | string, message?: Message): void;
	context(): { global: Context };
}

export interface Red {
	nodes: {
		createNode(node: Node, config: Config): void;
		getNode(id: string): Node | null | undefined;
		eachNode(visit: (entry: FlowEntry) => void): void;
		registerType(
			type: string,
			constructor: (this: Node, config: Config) => void,
			options: { credentials?: Record<string, { type: string }> },
		): void;
	};
	httpAdmin: {
		get(
			path: string,
			guard: unknown,
			handler: (request: { query: Config }, response: { json(body: unknown): void }) => void,
		): void;
	};
	auth: { needsPermission(permission: string): unknown };
	events: NodeJS.EventEmitter;
	settings: {
		userDir?: string;
		contextStorage?: Record<string, string | { module?: unknown } | undefined>;
	};
	util: { getMessageProperty(message: Message, path: string): unknown };
}
