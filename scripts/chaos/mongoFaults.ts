import { Long, MongoClient, MongoServerError } from 'mongodb';
import type { CommandFault } from '../harness/mongo/failPoint';
import type { Mongod } from '../harness/mongo/mongod';
import { waitFor } from '../harness/waitFor';
import { happens, type Fault } from './fault';
import { APP_NAME, type Rig } from './rig';
import { sum } from './traffic';

const NOTICE_LIMIT_MS = 60_000;
const NO_SUCCESSOR = 262;
const WAIT_TIMED_OUT = 50;

type Effect = Omit<CommandFault, 'failCommands'>;

const CUT: Effect = { closeConnection: true };
const UNKNOWN_ERROR: Effect = { errorCode: 8 };
const NOT_PRIMARY: Effect = { errorCode: 10107, errorLabels: ['RetryableWriteError'] };
/** The command takes effect, and its sender is told that it may not have. */
const UNCONFIRMED: Effect = { writeConcernError: { code: 100, errmsg: 'Not enough members' } };
const UNCONFIRMED_RETRYABLE: Effect = {
	writeConcernError: { code: 91, errmsg: 'Shutting down' },
	errorLabels: ['RetryableWriteError'],
};

const clientOf = ({ address }: Mongod): MongoClient =>
	new MongoClient(`mongodb://${address}/`, { directConnection: true });

const hasCode = (error: unknown, code: number): boolean =>
	error instanceof MongoServerError && error.code === code;

/** Keeps the failpoint on until it has hit that often or met no more work. Returns its hits. */
async function failOnPrimary({ mongo }: Rig, data: CommandFault, times: number): Promise<number> {
	// A failpoint belongs to one member, which has to be the same when it is switched off.
	const client = clientOf(await mongo.primary());
	const admin = client.db('admin');
	const configure = async (settings: object): Promise<number> =>
		Number((await admin.command({ configureFailPoint: 'failCommand', ...settings })).count);
	try {
		const before = await configure({ mode: { times }, data });
		await admin
			.command({ waitForFailPoint: 'failCommand', timesEntered: before + times, maxTimeMS: 5000 })
			.catch((error: unknown) => {
				if (!hasCode(error, WAIT_TIMED_OUT)) throw error;
			});
		return (await configure({ mode: 'off' })) - before;
	} finally {
		await client.close();
	}
}

function failPoint(name: string, share: number, failCommands: string[], effects: Effect[]): Fault {
	return {
		name: `failpoint on ${name}`,
		share,
		async strike({ rig, round, pick }) {
			const effect = effects[round % effects.length];
			const data = { ...effect, failCommands, appName: APP_NAME };
			const hits = await failOnPrimary(rig, data, pick([1, 2, 3, 5]));
			return hits > 0 ? `${hits} x ${JSON.stringify(effect)}` : undefined;
		},
	};
}

async function awaitThreeMembers({ mongo }: Rig): Promise<void> {
	const areAllUp = async (): Promise<boolean> => {
		const { members } = await mongo.client.db('admin').command({ replSetGetStatus: 1 });
		return (members as Array<{ state: number }>).every(({ state }) => state === 1 || state === 2);
	};
	await waitFor('three members', () => areAllUp().catch(() => false), {
		timeoutMs: 120_000,
		intervalMs: 200,
	});
}

const stepDown: Fault = {
	name: 'step-down of the primary',
	share: 8,
	async strike({ rig }) {
		try {
			await rig.mongo.stepDown();
		} catch (error) {
			if (hasCode(error, NO_SUCCESSOR)) return undefined;
			throw error;
		}
		await awaitThreeMembers(rig);
		return 'a new primary was elected';
	},
};

const killPrimary: Fault = {
	name: 'kill -9 of the primary',
	share: 5,
	async strike({ rig }) {
		const primary = await rig.mongo.primary();
		await primary.kill();
		await rig.mongo.primary();
		await primary.start();
		await awaitThreeMembers(rig);
		return 'it is back as a secondary';
	},
};

async function killStreamsOn(member: Mongod): Promise<number> {
	const client = clientOf(member);
	try {
		const streams = await client
			.db('admin')
			.aggregate<{ ns: string; cursor: { cursorId: Long | number } }>(
				[
					{ $currentOp: { idleCursors: true, allUsers: true } },
					{ $match: { 'cursor.originatingCommand.pipeline.0.$changeStream': { $exists: true } } },
				],
				{ promoteLongs: false },
			)
			.toArray();
		let killed = 0;
		for (const { ns, cursor } of streams) {
			const [database, collection] = ns.split('.');
			const kill = { killCursors: collection, cursors: [Long.fromValue(cursor.cursorId)] };
			killed += ((await client.db(database).command(kill)).cursorsKilled as unknown[]).length;
		}
		return killed;
	} finally {
		await client.close();
	}
}

const killCursors: Fault = {
	name: 'killed cursors',
	share: 11,
	async strike({ rig }) {
		// A stream stays on its member when that steps down.
		const killed = sum(await Promise.all(rig.mongo.members.map(killStreamsOn)));
		return killed > 0 ? `${killed} change streams` : undefined;
	},
};

const silentProxy: Fault = {
	name: 'silent proxy',
	share: 2,
	async strike({ rig, quiet, round, noteTime }) {
		const name = quiet.plan.name;
		// Only a trigger that is reading can be seen to notice.
		const { writer } = quiet;
		await writer.advance([round]);
		await waitFor('the quiet lane to listen', () => quiet.backlog === 0, { timeoutMs: 120_000 });

		const newConnectionsToo = round % 2 === 0;
		const logged = rig.followLog();
		const startedAt = performance.now();
		rig.proxy.goSilent({ newConnectionsToo });
		const warning = new RegExp(`\\[${name} / Trigger\\] .*tries again`);
		const isNoticed = await happens(() => warning.test(logged()), NOTICE_LIMIT_MS);
		noteTime('noticing a silent connection', performance.now() - startedAt);
		rig.proxy.resume();
		if (!isNoticed) throw new Error('A silent connection went unnoticed for a minute');
		return newConnectionsToo ? 'all connections' : 'the open connections';
	},
};

export const mongoFaults: Fault[] = [
	stepDown,
	killPrimary,
	killCursors,
	silentProxy,
	failPoint(
		'write',
		13,
		['insert', 'update', 'delete'],
		[UNKNOWN_ERROR, CUT, UNCONFIRMED, NOT_PRIMARY, UNCONFIRMED_RETRYABLE, { errorCode: 112 }],
	),
	failPoint(
		'getMore',
		10,
		['getMore'],
		[CUT, { errorCode: 43 }, UNKNOWN_ERROR, { errorCode: 11602 }, { errorCode: 50 }],
	),
	failPoint(
		'commit',
		12,
		['commitTransaction'],
		[UNCONFIRMED, CUT, UNKNOWN_ERROR, UNCONFIRMED_RETRYABLE, NOT_PRIMARY, { errorCode: 251 }],
	),
];
