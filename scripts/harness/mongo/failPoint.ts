import type { MongoClient } from 'mongodb';

/** The `data` of the server's `failCommand` failpoint. */
export interface CommandFault {
	failCommands: string[];
	errorCode?: number;
	errorLabels?: string[];
	closeConnection?: boolean;
	blockConnection?: boolean;
	blockTimeMS?: number;
	writeConcernError?: { code: number; errmsg: string; errInfo?: object };
	/** Only the commands of clients with this `appName`. */
	appName?: string;
	/** Only the commands on this `database.collection`. */
	namespace?: string;
}

export type FaultMode = 'alwaysOn' | { times: number } | { skip: number };

export interface FailPoint {
	/** Switches the fault off, and returns how many commands met it. */
	off(): Promise<number>;
}

/** A server has one such fault at a time: setting another replaces it. */
export async function setFailPoint(
	client: MongoClient,
	fault: CommandFault,
	mode: FaultMode = { times: 1 },
): Promise<FailPoint> {
	const configure = async (settings: object): Promise<number> => {
		const reply = await client
			.db('admin')
			.command({ configureFailPoint: 'failCommand', ...settings });
		return Number(reply.count);
	};
	const before = await configure({ mode, data: fault });
	return { off: async () => (await configure({ mode: 'off' })) - before };
}
