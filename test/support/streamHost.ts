import { randomUUID } from 'node:crypto';

import type { Db } from 'mongodb';

import { resolveConnection } from '../../core/mongo/connectionTarget';
import { parseCheckpoint } from '../../core/stream/checkpoint/streamCheckpoint';
import type { Batch, BatchResult, StreamHost } from '../../core/stream/model/host';
import { resolveStreamSettings } from '../../core/stream/settings/streamSettings';
import { type RunningStream, startStream } from '../../core/stream/startStream';
import type { StreamsError } from '../../core/support/errors';
import { closeAllClients } from './clients';
import { waitFor } from './mongo';

export const SUCCEEDED: BatchResult = { status: 'succeeded' };
export const FAILED: BatchResult = { status: 'failed', reason: 'The workflow said no' };

/** Stands where n8n or Node-RED would, so that a test decides how each batch ends. */
export class TestHost implements StreamHost {
	checkpointKey = randomUUID();
	stored?: string;
	saves = 0;
	readonly batches: Batch[] = [];
	readonly logs: string[] = [];
	readonly reports: StreamsError[] = [];
	readonly states: string[] = [];
	handle: (batch: Batch) => BatchResult | Promise<BatchResult> = () => SUCCEEDED;
	prepareLargeBatch?: StreamHost['prepareLargeBatch'];
	private stream?: RunningStream;

	readonly ownStore = {
		load: async () => this.stored,
		save: async (text: string) => {
			this.stored = text;
			this.saves++;
		},
		close: async () => undefined,
	};

	constructor(
		public uri: string,
		public given: Record<string, unknown>,
	) {}

	allowedDirectory = async (path: string) => path;
	readConnection = async () => resolveConnection({ connectionString: this.uri });
	log = (_level: string, message: string) => void this.logs.push(message);
	report = (error: StreamsError) => void this.reports.push(error);
	showStatus = ({ state }: { state: string }) => void this.states.push(state);

	async deliver(batch: Batch) {
		this.batches.push(batch);
		return await this.handle(batch);
	}

	/** Loosely typed, as tests reach into events. */
	get items() {
		return this.batches.flatMap((batch) => JSON.parse(JSON.stringify(batch.items)));
	}

	get ids() {
		return this.items.map((item) => item.documentKey?._id ?? item._id);
	}

	get checkpoint() {
		return parseCheckpoint(this.stored ?? '');
	}

	async settings() {
		return resolveStreamSettings(this.given, await this.readConnection(), 'UTC');
	}

	/** The changes stay in force for later starts. */
	async start(changes = {}, how = {}) {
		Object.assign(this.given, changes);
		this.stream = await startStream(this, await this.settings(), how);
		return this;
	}

	async stop() {
		await this.stream?.stop();
		this.stream = undefined;
	}

	/** As after `kill -9`: what was stored now is all that the next start has. */
	async crash() {
		const stored = this.stored;
		const stopped = this.stop();
		this.checkpointKey = randomUUID();
		await stopped;
		this.stored = stored;
	}

	async received(count: number, timeoutMs?: number) {
		const total = () => this.batches.reduce((sum, { items }) => sum + items.length, 0);
		await waitFor(`${count} items`, () => total() >= count, { timeoutMs });
		return this.items;
	}

	async reported() {
		return await waitFor('a report', () => this.reports[0]);
	}

	async settled() {
		await waitFor('no pending batch', () => this.checkpoint.pending.length === 0);
	}
}

/** Makes hosts that watch `rows`, and stops them after each test. Call it before `useMongo`. */
export function useStreams() {
	const hosts: TestHost[] = [];
	afterEach(async () => {
		await Promise.all(hosts.splice(0).map((host) => host.stop()));
		await closeAllClients();
	});
	return (server: { uri: string; db: Db }, given: Record<string, unknown> = {}) => {
		const host = new TestHost(server.uri, {
			database: server.db.databaseName,
			collection: 'rows',
			...given,
		});
		hosts.push(host);
		return host;
	};
}

export const numbers = (count: number, first = 1) =>
	Array.from({ length: count }, (_, index) => first + index);

export async function insertIds(db: Db, ids: unknown[], name = 'rows') {
	await db
		.collection(name)
		.insertMany(ids.map((_id) => ({ _id })) as never[], { writeConcern: { w: 'majority' } });
}

/** A batch that ends when the test says so. */
export function heldResult() {
	let release!: (result?: BatchResult) => void;
	const promise = new Promise<BatchResult>(
		(resolve) => (release = (result = SUCCEEDED) => resolve(result)),
	);
	return { promise, release };
}
