import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { MongoClient, MongoError, type Document, type MongoClientOptions } from 'mongodb';
import { temporaryFolder, type TemporaryFolder } from '../temporaryFolder';
import { waitFor } from '../waitFor';
import { Mongod } from './mongod';
import { findMongod } from './mongodBinary';

const REPLICA_SET = 'rs0';
const ELECTION_WAIT = { timeoutMs: 60_000, intervalMs: 50 };

export interface MongoOptions {
	/** A replica set of this many members (default 1), or a server with no replica set. */
	members?: 1 | 3 | 'standalone';
	/** Demands a login. `uri` then holds that of a root user. */
	auth?: boolean;
	/** More arguments for each mongod, such as TLS files or `--oplogSize 1`. */
	args?: readonly string[];
	/** What the harness's own clients need to get in, such as `tlsCAFile`. */
	clientOptions?: MongoClientOptions;
	binary?: string;
}

/** Starts real servers on loopback, with failpoints allowed, and returns once they take writes. */
export async function startMongo(options: MongoOptions = {}): Promise<MongoDeployment> {
	const binary = options.binary ?? (await findMongod());
	const folder = await temporaryFolder('mongod');
	const args = await serverArguments(options, folder.path);
	const count = options.members === 3 ? 3 : 1;
	const members = await Promise.all(
		Array.from({ length: count }, () => Mongod.create(binary, folder.path, args)),
	);
	const deployment = new MongoDeployment(members, folder, options);
	try {
		await deployment.initialize();
	} catch (error) {
		await deployment.stop();
		throw error;
	}
	return deployment;
}

async function serverArguments(options: MongoOptions, folder: string): Promise<string[]> {
	const args = [...(options.args ?? [])];
	if (options.members === 'standalone') return options.auth ? [...args, '--auth'] : args;
	if (options.auth) {
		const keyFile = join(folder, 'members.key');
		await writeFile(keyFile, randomBytes(48).toString('base64'), { mode: 0o400 });
		args.push('--keyFile', keyFile);
	}
	return [...args, '--replSet', REPLICA_SET];
}

export class MongoDeployment {
	readonly uri: string;
	/** A client with every right, closed by `stop()`. */
	readonly client: MongoClient;
	private readonly root?: { user: string; password: string };

	constructor(
		readonly members: readonly Mongod[],
		private readonly folder: TemporaryFolder,
		private readonly options: MongoOptions,
	) {
		if (options.auth) this.root = { user: 'root', password: randomBytes(12).toString('hex') };
		this.uri = this.uriFor(this.root);
		this.client = new MongoClient(this.uri, options.clientOptions);
	}

	/** The connection string of another user, who is defined in `database` (default `admin`). */
	uriFor(login?: { user: string; password: string; database?: string }): string {
		const userInfo = login
			? `${encodeURIComponent(login.user)}:${encodeURIComponent(login.password)}@`
			: '';
		const hosts = this.members.map((member) => member.address).join(',');
		const query = this.options.members === 'standalone' ? '' : `?replicaSet=${REPLICA_SET}`;
		return `mongodb://${userInfo}${hosts}/${login?.database ?? ''}${query}`;
	}

	/** Waits until a running member takes writes, and returns it. */
	async primary(): Promise<Mongod> {
		return await waitFor('a primary', () => this.currentPrimary(), ELECTION_WAIT);
	}

	/** Has the primary of three members hand over, and returns the new one. */
	async stepDown(): Promise<Mongod> {
		await this.client.db('admin').command({ replSetStepDown: 2, secondaryCatchUpPeriodSecs: 1 });
		return await this.primary();
	}

	/** Ends the servers and deletes their data. */
	async stop(): Promise<void> {
		await this.client.close();
		await Promise.all(this.members.map((member) => member.kill()));
		await this.folder.remove();
	}

	async initialize(): Promise<void> {
		await Promise.all(this.members.map((member) => member.start()));
		if (this.options.members !== 'standalone') {
			await this.command(this.members[0], {
				replSetInitiate: {
					_id: REPLICA_SET,
					members: this.members.map((member, _id) => ({ _id, host: member.address })),
					// Failover in seconds, yet no election merely because the machine is busy.
					settings: { electionTimeoutMillis: 4000, heartbeatIntervalMillis: 500 },
				},
			});
		}
		const primary = await this.primary();
		if (this.root) {
			const { user, password } = this.root;
			await this.command(primary, { createUser: user, pwd: password, roles: ['root'] });
		}
		await this.client.connect();
		if (this.members.length > 1) await waitFor('three voters', () => this.allVote(), ELECTION_WAIT);
	}

	private async allVote(): Promise<boolean> {
		const status = await this.client.db('admin').command({ replSetGetStatus: 1 });
		const members = status.members as Array<{ stateStr: string }>;
		return (
			status.votingMembersCount === members.length &&
			members.every(({ stateStr }) => stateStr === 'PRIMARY' || stateStr === 'SECONDARY')
		);
	}

	private async currentPrimary(): Promise<Mongod | undefined> {
		for (const member of this.members.filter(({ isRunning }) => isRunning)) {
			try {
				if ((await this.command(member, { hello: 1 })).isWritablePrimary) return member;
			} catch (error) {
				// A member that is starting or dying does not answer, and is not the primary.
				if (!(error instanceof MongoError)) throw error;
			}
		}
		return undefined;
	}

	// Without a login: `hello` needs none, nor does setting up a server that has no user yet.
	private async command(member: Mongod, command: Document): Promise<Document> {
		const client = new MongoClient(`mongodb://${member.address}/`, {
			...this.options.clientOptions,
			directConnection: true,
			serverSelectionTimeoutMS: 10_000,
		});
		try {
			return await client.db('admin').command(command);
		} finally {
			await client.close();
		}
	}
}
