import type { ClientSession } from 'mongodb';

import type { CommitRecord } from './commitRecord';
import type { InputIdentity } from './inputIdentity';

export interface CommitLogView {
	/** The input's own record, and for a trigger batch its stream's from the first overlap on. */
	records: CommitRecord[];
	/** The high-water mark: records of the input's stream up to this position may be gone. */
	prunedThrough?: string;
}

/** One writer's records of what it has committed. */
export interface CommitLog {
	/** Discards every record when the switch is first seen on, and again only after it was off. */
	open(forceDelete: boolean): Promise<void>;
	/** In a transaction, this also makes it conflict with any other that has overlapping input. */
	read(input: InputIdentity, session?: ClientSession): Promise<CommitLogView>;
	save(input: InputIdentity, record: CommitRecord, session?: ClientSession): Promise<void>;
	/** Drops records far behind what the trigger has acknowledged. */
	prune(input: InputIdentity): Promise<void>;
}
