import type { MongoClient } from 'mongodb';

import { acquireClient, type ClientHandle } from '../../mongo/clientPool';
import type { ConnectionTarget } from '../../mongo/connectionTarget';
import { explainError, logText, needsReplicaSet, withoutSecrets } from '../../mongo/explainError';
import type { ServerFacts } from '../../mongo/serverFacts';
import { StreamsError } from '../../support/errors';
import { TIMED_OUT, untilAborted, withTimeout } from '../../support/waiting';

export interface Server {
	client: MongoClient;
	facts: ServerFacts;
	/** Tells two replica sets of one name apart. Only some users may read it. */
	replicaSetId?: string;
}

/** Longer than server selection, so that its more telling error comes first. */
const ANSWER_MS = 25_000;

export function stalled(): StreamsError {
	return new StreamsError(
		'UNREACHABLE',
		'MongoDB has stopped answering on an open connection',
		'Check the network, and any proxy or firewall, between this machine and the server.',
	);
}

/** For short commands: a socket that went silent would otherwise be waited on for ever. */
export async function withDeadline<Value>(command: Promise<Value>): Promise<Value> {
	const result = await withTimeout(ANSWER_MS, command);
	if (result === TIMED_OUT) throw stalled();
	return result;
}

async function readReplicaSetId(client: MongoClient): Promise<string | undefined> {
	const reply = await client
		.db('admin')
		.command({ replSetGetConfig: 1 })
		.catch(() => undefined);
	return (reply?.config?.settings?.replicaSetId as object | undefined)?.toString();
}

/** A stream's hold on the pool. After a fault, the next use reads the credential again. */
export class StreamConnection {
	private current?: Promise<Server & { handle: ClientHandle }>;
	private secrets: readonly string[] = [];
	private readonly closing = new AbortController();
	/** Of the server that was last in use. */
	facts?: ServerFacts;
	/** Throws if the server is not the one that the checkpoint was taken from. */
	verify?: (server: Server) => void;

	constructor(
		private readonly readConnection: () => Promise<ConnectionTarget>,
		private readonly factoryName: string,
	) {}

	async get(): Promise<Server> {
		this.closing.signal.throwIfAborted();
		const server = await (this.current ??= this.connect());
		this.verify?.(server);
		this.facts = server.facts;
		return server;
	}

	private async connect(): Promise<Server & { handle: ClientHandle }> {
		const target = await this.readConnection();
		this.secrets = target.secrets;
		const handle = await acquireClient(target, this.factoryName, this.closing.signal);
		const { client, facts } = handle;
		try {
			if (facts.topology === 'standalone') throw needsReplicaSet();
			const read = untilAborted(readReplicaSetId(client), this.closing.signal);
			return { client, facts, handle, replicaSetId: await withDeadline(read) };
		} catch (error) {
			handle.discard();
			throw error;
		}
	}

	explain(error: unknown): StreamsError {
		return explainError(error, this.secrets);
	}

	logText(error: unknown): string {
		return logText(this.explain(error), this.secrets);
	}

	withoutSecrets(text: string): string {
		return withoutSecrets(text, this.secrets);
	}

	/** Lets go of the client. One that lost the server may hold dead sockets, so it is not reused. */
	reset(fault?: StreamsError): void {
		this.current?.then(
			({ handle }) =>
				fault?.code === 'UNREACHABLE'
					? handle.discard()
					: handle.release({ closeIfUnused: !fault }),
			() => undefined,
		);
		this.current = undefined;
	}

	close(): void {
		this.closing.abort();
		this.reset();
	}
}
