import type { ClientSession, Db } from 'mongodb';

import { collectionFacts, type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { explainError } from '../../mongo/explainError';
import { DirectoryStore } from '../../stores/directoryStore';
import { StreamsError } from '../../support/errors';
import { shortHash } from '../../support/hash';
import { inSlices } from '../../support/steps';
import { writeConcernFor } from '../bulk/command';
import type { CommitHost } from '../model/commitHost';
import type { CommitSettings } from '../model/commitOptions';
import type { WriteContext } from '../model/request';
import { CollectionCommitLog } from './collectionCommitLog';
import type { CommitLog, CommitLogView } from './commitLog';
import { type CommitRecord, marksOf } from './commitRecord';
import { takeFingerprints } from './fingerprints';
import type { InputIdentity } from './inputIdentity';
import { digestFor, type WriteInput } from './itemMarks';
import { recordsDatabase } from './recordsDatabase';
import { TextCommitLog } from './textCommitLog';

/** One run's view of its writer's ledger. */
export class CommitScope {
	constructor(
		private readonly context: WriteContext,
		/** Absent for input that cannot come again. */
		private readonly ledger: CommitLog | undefined,
		readonly delivery: WriteInput,
		readonly isTransactional: boolean,
		/** Runs with the same key take turns: their transactions would only abort each other. */
		readonly contendsFor: string,
	) {}

	get keepsRecords(): boolean {
		return this.ledger !== undefined;
	}

	async read(session?: ClientSession): Promise<CommitLogView> {
		const { ledger, delivery } = this;
		const { input, fingerprints } = delivery;
		if (!ledger) return { records: [] };
		const view = await ledger.read(input, session);
		const [own] = view.records;
		if (input.kind !== 'execution' || !own) return view;
		if (own.count === fingerprints.length && own.digest === digestFor(delivery, marksOf(own))) {
			return view;
		}
		// What a run with other items means depends on how far the runs after it came.
		for (let run = input.run + 1; ; run++) {
			const { records } = await ledger.read({ ...input, run }, session);
			if (records.length === 0) return view;
			view.records.push(...records);
		}
	}

	async save(record: CommitRecord, session?: ClientSession): Promise<void> {
		try {
			await this.ledger?.save(this.delivery.input, record, session);
		} catch (error) {
			if (session) throw error;
			// Failing the run would bring the input back, to be written a second time for certain.
			this.warn('The items were written, but not recorded: a repeat would be written again', error);
		}
	}

	async close(): Promise<void> {
		await this.ledger
			?.prune(this.delivery.input)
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

function ledgerDatabase(context: WriteContext, host: CommitHost): Db {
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

async function textLedger(
	host: CommitHost,
	settings: CommitSettings,
	writer: string,
): Promise<CommitLog> {
	const key = `write-${shortHash(writer)}`;
	if (settings.checkpointStore === 'staticData') {
		return new TextCommitLog(host.staticStore(key), writer, "the workflow's static data");
	}
	const store = new DirectoryStore(await host.allowDirectory(settings.checkpointLocation), key);
	return new TextCommitLog(store, writer, store.path);
}

export async function openCommitScope(
	context: WriteContext,
	host: CommitHost,
	settings: CommitSettings,
	input: InputIdentity,
	targets: readonly Namespace[],
): Promise<CommitScope> {
	const writer = host.isTest ? `${host.writerId} (test)` : host.writerId;
	let ledger: CommitLog;
	let isTransactional = false;
	if (settings.checkpointStore === 'collection') {
		checkFitsCollectionStore(context);
		ledger = new CollectionCommitLog(ledgerDatabase(context, host), writer);
		const obstacle = await whyNoTransactions(context, targets);
		isTransactional = obstacle === undefined;
		if (obstacle) {
			context.warnings.add(
				`${obstacle} no transactions. The write is at least once, not exactly once: a crash can repeat one batch.`,
			);
		}
	} else {
		ledger = await textLedger(host, settings, writer);
	}
	await ledger.open(settings.forceDeleteTempCheckpointLocation);

	const mayRunAgain = host.mayRunAgain ?? false;
	const delivery: WriteInput = {
		input,
		fingerprints: await inSlices(
			takeFingerprints(context.itemCount, (index) => context.itemAt(index)),
		),
		mayRunAgain,
		isLastRun: !mayRunAgain || (host.isLastRun ?? false),
		continuesOnFailure: context.continuesOnFailure ?? false,
	};
	const scope = input.kind === 'trigger' ? input.batch.streamId : input.id;
	const canComeAgain = input.kind !== 'execution' || !host.neverRetries;
	return new CommitScope(
		context,
		canComeAgain ? ledger : undefined,
		delivery,
		isTransactional,
		shortHash(writer, scope),
	);
}
