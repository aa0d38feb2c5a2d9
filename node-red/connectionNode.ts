import { connectionFields } from '../core/mongo/connectionFields';
import { type ConnectionTarget, resolveConnection } from '../core/mongo/connectionTarget';
import { StreamsError } from '../core/support/errors';
import { resolveOptions } from '../core/options/resolveOptions';
import type { Config, Node, Red } from './api';
import { connectionForm } from './forms/connectionForm';
import { givenValues } from './forms/form';

const valuesOf = new WeakMap<Node, Config>();

/** Holds values only. Clients belong to the pool, which closes those that nobody uses. */
export function setUpConnection(node: Node, config: Config): void {
	valuesOf.set(node, givenValues(connectionForm, { ...config, ...node.credentials }));
}

/** The connection that a node's config refers to. */
export function readConnection(red: Red, config: Config): ConnectionTarget {
	const node = red.nodes.getNode(String(config.connection));
	const values = node && valuesOf.get(node);
	if (!values) {
		throw new StreamsError(
			'INVALID_CONNECTION',
			'This node has no connection, or its connection is disabled',
			"Open the node and choose one under 'Connection'.",
		);
	}
	return resolveConnection(resolveOptions(connectionFields, values));
}
