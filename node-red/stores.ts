import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { promisify } from 'node:util';

import { DirectoryStore } from '../core/stores/directoryStore';
import type { CheckpointStore } from '../core/stores/store';
import { messageOf, StreamsError } from '../core/support/errors';
import { laterCheckpoint } from '../core/stream/checkpoint/streamCheckpoint';
import type { Node, Red } from './api';

/** A file, because the context of a stock Node-RED is lost with the process. */
export function userDirectoryStore(red: Red, key: string): CheckpointStore {
	const userDir = red.settings.userDir ?? join(homedir(), '.node-red');
	return new DirectoryStore(join(userDir, 'mongodb-streams'), key);
}

export async function allowedDirectory(path: string): Promise<string> {
	const expanded = path.replace(/^~(?=$|[/\\])/, () => homedir());
	if (isAbsolute(expanded)) return expanded;
	throw new StreamsError(
		'INVALID_OPTION',
		`'Checkpoint Location' is "${path}", which depends on where Node-RED was started`,
		'Give an absolute path, such as /data/checkpoints.',
	);
}

/** Node-RED would fall back to another store, with no more than a line in its log. */
function persistentStoreName(red: Red, name: string): string {
	const stores = red.settings.contextStorage ?? {};
	const named = name === 'default' ? (stores.default ?? Object.keys(stores)[0]) : name;
	const actualName = typeof named === 'string' ? named : name;
	const store = stores[actualName];
	if (typeof store === 'object' && store.module !== 'memory') return actualName;
	throw new StreamsError(
		'INVALID_OPTION',
		`The context store "${name}" ${store || name === 'default' ? 'is in memory only, and would lose the checkpoint' : 'does not exist'}`,
		"Name a persistent store from contextStorage in settings.js, or change 'Checkpoint Store'.",
	);
}

/**
 * Context stores may hold a value back (the file store does, for 30 s), so the default file is
 * kept as well where it can be written, and the later of the two counts.
 */
export function contextStore(red: Red, node: Node, name: string): CheckpointStore {
	const store = persistentStoreName(red, name);
	// A node's own context is lost when it moves to another tab, and is shared in a subflow.
	const { global } = node.context();
	const key = `mongodbStreams_${node.id.replace(/\W/g, '_')}`;
	const journal = userDirectoryStore(red, node.id);
	const unavailable = (error: unknown): never => {
		throw new StreamsError(
			'CHECKPOINT_UNAVAILABLE',
			`The context store "${store}" failed: ${messageOf(error)}`,
			"Repair that store, or change 'Checkpoint Store'.",
			{ cause: error },
		);
	};
	return {
		async load() {
			const value = await promisify(global.get)(key, store).catch(unavailable);
			const text = value === undefined || typeof value === 'string' ? value : JSON.stringify(value);
			return laterCheckpoint(text, await journal.load());
		},
		async save(text) {
			await promisify(global.set)(key, text, store).catch(unavailable);
			await journal.save(text).catch(() => undefined);
		},
		close: () => journal.close(),
	};
}
