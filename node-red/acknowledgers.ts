import type { Config, Node, Red } from './api';
import { ackForm } from './forms/ackForm';
import { writeForm } from './forms/writeForm';
import { type FlowEntry, Wiring } from './runtime/wiring';

/** Whether a write or an ack node can get this node's messages, in the flows as they are deployed. */
export function reachesAcknowledger(red: Red, { id }: Node, config: Config): boolean {
	const entries: FlowEntry[] = [];
	red.nodes.eachNode((entry) => entries.push(entry));
	const entryId = String(config._alias ?? id);
	return new Wiring(entries, { id, entryId }).reaches([writeForm.type, ackForm.type]);
}
