import { type ClientSession, MongoError, MongoErrorLabel } from 'mongodb';

import type { WriteContext } from '../model/request';
import { writeConcernFor } from '../model/writeConcern';

/** The commit was sent, and no answer says whether it took effect. */
export class UnknownCommit extends Error {}

/**
 * Commits what `work` did, unless its result is void. The driver runs `work` again after a
 * conflict or an election, for up to two minutes, which outlasts the locks of a crashed writer.
 */
export async function inTransaction<Result extends { isVoid?: boolean }>(
	{ client, settings }: WriteContext,
	work: (session: ClientSession) => Promise<Result>,
): Promise<Result> {
	const session = client.startSession();
	let isCommitting = false;
	try {
		return await session.withTransaction(
			async () => {
				isCommitting = false;
				const result = await work(session);
				if (result.isVoid) await session.abortTransaction();
				else isCommitting = true;
				return result;
			},
			{
				readPreference: 'primary',
				// The only level at which a transaction may create a collection.
				readConcern: { level: 'local' },
				writeConcern: writeConcernFor(client, settings),
			},
		);
	} catch (cause) {
		const wasAborted =
			cause instanceof MongoError && cause.hasErrorLabel(MongoErrorLabel.TransientTransactionError);
		throw isCommitting && !wasAborted ? new UnknownCommit('Unconfirmed commit', { cause }) : cause;
	} finally {
		await session.endSession();
	}
}
