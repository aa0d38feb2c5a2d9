import type { ClientSession, Db } from 'mongodb';

import { collectionFacts, type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { DirectoryStore } from '../../stores/directoryStore';
import { StreamsError } from '../../support/errors';
import { shortHash } from '../../support/hash';
import { inHostWords } from '../../support/hostWords';
import { inSlices } from '../../support/steps';
import type { CommitHost } from '../model/commitHost';
import type { CommitSettings } from '../model/commitOptions';
import type { WriteContext } from '../model/request';
import { writeConcernFor } from '../model/writeConcern';
import { CollectionCommitLog } from './collectionCommitLog';
import { type CommitLog, type CommitLogView, recordsDatabase } from './commitLog';
import { type CommitRecord, marksOf } from './commitRecord';
import { takeFingerprints } from './fingerprints';
import type { InputIdentity } from './inputIdentity';
import { digestFor, type WriteInput } from './itemMarks';
import { TextCommitLog } from './textCommitLog';

/**
 * One input's access to its writer's commit log. This is what keeps a write exactly once.
 *
 * 1. An input has an `InputIdentity` that is the same each time it arrives. The trigger repeats a
 *    range only whole or in parts, so a repeat always overlaps the records of its first arrival.
 * 2. Items are written in chunks. Each chunk's transaction reads the log, writes only the items
 *    that `deduplicate` finds unsettled, and saves the record that marks them. Data and record
 *    commit together, so neither a crash nor a lost reply leaves one without the other.
 * 3. Two transactions for the same or overlapping input write one log document in common: the
 *    record, or the head of the trigger's stream. One of them aborts, runs again, and then reads
 *    what the other has committed.
 * 4. A record holds a digest of its items, and pruning leaves a high-water mark or an age limit.
 *    Input that is changed or too old for its records to settle is refused, not taken as new.
 *
 * Without `isTransactional` the record is saved after the data. Nothing is lost then, but a crash
 * between the two repeats that chunk, and step 3 holds only within one process.
 */
export class CommitScope {
	constructor(
		private readonly context: WriteContext,
		/** No log is kept for input that cannot come again. */
		private readonly log: CommitLog | undefined,
		readonly input: WriteInput,
		readonly isTransactional: boolean,
		/** Runs with the same key take turns: their transactions would only abort each other. */
		readonly contendsFor: string,
	) {}

	get keepsRecords(): boolean {
		return this.log !== undefined;
	}

	async read(session?: ClientSession): Promise<CommitLogView> {
		const { log, input } = this;
		const { identity, fingerprints } = input;
		if (!log) return { records: [] };
		const view = await log.read(identity, session);
		const [own] = view.records;
		if (identity.kind !== 'execution' || !own) return view;
		if (own.count === fingerprints.length && own.digest === digestFor(input, marksOf(own))) {
			return view;
		}
		// What a run with other items means depends on how far the runs after it came.
		for (let run = identity.run + 1; ; run++) {
			const { records } = await log.read({ ...identity, run }, session);
			if (records.length === 0) return view;
			view.records.push(...records);
		}
	}

	async save(record: CommitRecord, session?: ClientSession): Promise<void> {
		try {
			await this.log?.save(this.input.identity, record, session);
		} catch (error) {
			if (session) throw error;
			// Failing the run would bring the input back, to be written a second time for certain.
			this.warn('The items were written, but not recorded: a repeat would be written again', error);
		}
	}

	async close(): Promise<void> {
		await this.log
			?.prune(this.input.identity)
			.catch((error: unknown) => this.warn('Old checkpoint records were not removed', error));
	}

	private warn(consequence: string, error: unknown): void {
		const { fullMessage } = explainError(error, this.context.connection.secrets);
		this.context.warnings.add(`${consequence}. ${fullMessage}`);
	}
}

function checkFitsCollectionStore({ client, settings }: WriteContext): void {
	const refuse = (what: string, remedy: string): never => {
		const message = `The checkpoint store 'MongoDB Collection' writes in transactions, which rule out ${what}`;
		throw new StreamsError('INVALID_OPTION', message, `${remedy}, or choose another store.`);
	};
	if (settings.outputMode === 'complete') {
		refuse("the output mode 'Complete'", "Use the output mode 'Append'");
	}
	if (writeConcernFor(client, settings)?.w === 0) {
		refuse('a write concern of 0 members', 'Ask for at least 1 member');
	}
}

function commitLogDatabase(context: WriteContext, host: CommitHost): Db {
	const database = recordsDatabase(context, host);
	if (database) return database;
	throw new StreamsError(
		'INVALID_OPTION',
		"The checkpoint store 'MongoDB Collection' needs one fixed database for its records",
		"Choose a 'Database' without an expression, or name a database in the credential.",
	);
}

async function whyNoTransactions(
	{ client, server }: WriteContext,
	targets: readonly Namespace[],
): Promise<string | undefined> {
	if (server.topology === 'standalone') {
		return 'This MongoDB is a standalone server, not a replica set, and so has';
	}
	for (const target of targets) {
		const { type, options } = await collectionFacts(client, target, true);
		const kind = type === 'timeseries' ? 'time-series' : options.capped && 'capped';
		if (kind) return `${namespaceText(target)} is a ${kind} collection, and so allows`;
	}
	return undefined;
}

async function textCommitLog(
	host: CommitHost,
	settings: CommitSettings,
	writer: string,
): Promise<CommitLog> {
	const key = `write-${shortHash(writer)}`;
	if (settings.checkpointStore === 'staticData') {
		return new TextCommitLog(
			host.staticStore(key),
			writer,
			inHostWords`the workflow's static data`,
		);
	}
	const store = new DirectoryStore(await host.allowDirectory(settings.checkpointLocation), key);
	return new TextCommitLog(store, writer, store.path);
}

export async function openCommitScope(
	context: WriteContext,
	host: CommitHost,
	settings: CommitSettings,
	identity: InputIdentity,
	targets: readonly Namespace[],
): Promise<CommitScope> {
	const writer = host.isTest ? `${host.writerId} (test)` : host.writerId;
	let log: CommitLog;
	let isTransactional = false;
	if (settings.checkpointStore === 'collection') {
		checkFitsCollectionStore(context);
		log = new CollectionCommitLog(commitLogDatabase(context, host), writer);
		const obstacle = await whyNoTransactions(context, targets);
		isTransactional = obstacle === undefined;
		if (obstacle) {
			context.warnings.add(
				`${obstacle} no transactions. The write is at least once, not exactly once: a crash can repeat one batch.`,
			);
		}
	} else {
		log = await textCommitLog(host, settings, writer);
	}
	await log.open(settings.forceDeleteTempCheckpointLocation);

	const mayRunAgain = host.mayRunAgain ?? false;
	const input: WriteInput = {
		identity,
		fingerprints: await inSlices(
			takeFingerprints(context.itemCount, context.plainItemAt ?? context.itemAt),
		),
		mayRunAgain,
		isLastRun: !mayRunAgain || (host.isLastRun ?? false),
		continuesOnFailure: context.continuesOnFailure ?? false,
	};
	const source = identity.kind === 'trigger' ? identity.batch.streamId : identity.id;
	const canComeAgain = identity.kind !== 'execution' || !host.neverRetries;
	return new CommitScope(
		context,
		canComeAgain ? log : undefined,
		input,
		isTransactional,
		shortHash(writer, source),
	);
}
