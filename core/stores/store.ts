/** Keeps one text under one key. What the text means is the caller's business. */
export interface CheckpointStore {
	/** Undefined when nothing is stored. */
	load(): Promise<string | undefined>;
	/** Replaces the text whole: after a crash the old text or the new one is there. */
	save(text: string): Promise<void>;
	/** Lets go of whatever the store holds open. The text stays. */
	close(): Promise<void>;
}

/** Every collection that this package keeps for itself starts with this, and `*` leaves them out. */
export const OWN_COLLECTION_PREFIX = '_mongodb_streams_';

export const isOwnCollection = (name: string): boolean => name.startsWith(OWN_COLLECTION_PREFIX);
