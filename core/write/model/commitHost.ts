import type { CheckpointStore } from '../../stores/store';

/** How often a writer has met one input, and whether its latest run ended with a fault. */
export interface RunNote {
	run: number;
	faultedAtRunIndex?: number;
}

/** Plain JSON that lives as long as one execution (or message), its retries included. */
export interface ExecutionNotes {
	execution?: { id: string; startedAt: number };
	runs?: Record<string, RunNote>;
}

/** What a host knows of a writer and its run, as checkpoints and rollups need it. */
export interface CommitHost {
	/** The same over restarts and renames, and different for every node. */
	writerId: string;
	/** Shared by the writers of one execution. Core fills it. */
	notes: ExecutionNotes;
	/** A run started by hand. It has records of its own. */
	isTest?: boolean;
	/** Whether the items come from the trigger, even if they are pinned and so have no origin. */
	isFedByTrigger?: boolean;
	/** Whether a caller's repeat would look like new input. */
	isSubWorkflow?: boolean;
	/** Whether one trigger batch can reach this writer in several runs: a loop, or joined branches. */
	mayRunAgain?: boolean;
	/** Whether no such run can follow this one. False if the host is not sure. */
	isLastRun?: boolean;
	/** Whether this execution (or message) is never tried again, so that no record of it can match. */
	neverRetries?: boolean;
	/** Whether the database is computed, and so no place to find records in again. */
	databaseVaries?: boolean;
	/** The host's own storage for one text. Throws where that storage cannot be relied on. */
	staticStore(key: string): CheckpointStore;
	/** The folder to use for a path that a user gave. Throws if the host forbids it. */
	allowDirectory(path: string): Promise<string>;
}
