import type { MongoClient } from 'mongodb';

import type { ConnectionTarget } from '../../mongo/connectionTarget';
import type { ServerFacts } from '../../mongo/serverFacts';
import type { TriggerOrigin } from '../../origin';
import type { CommitHost } from './commitHost';
import type { ItemOutcome } from './outcome';
import type { WriteSettings } from './writeSettings';

/** How a host relates a write's items to those that the trigger gave. */
export interface Pairing {
	/** The position of the trigger's item that this one came from, if the host knows of just one. */
	sourceOf(index: number): number | undefined;
	/** Whether that may rest on the items' order alone, which a user's code can have changed. */
	isByOrder: boolean;
}

/** What a host hands to `runWrite`. */
export interface WriteRequest {
	connection: ConnectionTarget;
	itemCount: number;
	/**
	 * The item's JSON, or a `DocumentText`. Called when the item's turn comes, so that only the
	 * batches in flight are held. May throw.
	 */
	itemAt(index: number): unknown;
	/** Return the same object for items with the same settings. May throw. */
	settingsAt(index: number): WriteSettings;
	origin?: TriggerOrigin;
	pairing?(): Pairing | undefined;
	/** Needed for a checkpoint, which a rollup has by default. */
	host?: CommitHost;
	signal?: AbortSignal;
	/** How often this writer has already run in the same execution: above 0 in a loop. Slow to ask. */
	runIndex?(): number;
	/** Whether the host carries on after failed items, and so acknowledges them to the trigger. */
	continuesOnFailure?: boolean;
	/** Outcomes of an earlier attempt at the same items. What is done there is not sent again. */
	earlierOutcomes?: readonly ItemOutcome[];
}

/** A request once it is connected. */
export interface WriteContext extends WriteRequest {
	client: MongoClient;
	server: ServerFacts;
	/** The first valid item's settings, for the options that hold for the whole run. */
	settings: WriteSettings;
	warnings: Set<string>;
	/** The item as the host gave it, where `itemAt` adds the trigger's types. */
	plainItemAt?(index: number): unknown;
	/** Whether the trigger read this text of an item as text, under that name. */
	wasText?(index: number, name: string, text: string): boolean;
}
