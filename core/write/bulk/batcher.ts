import { isDeepStrictEqual } from 'node:util';

import { type Namespace, namespaceText } from '../../mongo/collectionFacts';
import { keyText } from '../statements/documentKey';
import type { PreparedWrite } from '../statements/prepare';

/** Writes that one command can carry. */
export interface CommandBatch {
	/** The batches of one lane are sent one after the other. */
	lane: number;
	writes: PreparedWrite[];
	bytes: number;
	/** The keys of the writes. Empty unless the order is kept key by key. */
	keys: Set<string | number>;
}

/** A batch stays well below the size limit of one command. */
export const MAX_BATCH_BYTES = 4 * 1024 * 1024;
const MAX_BATCH_WRITES = 20_000;
const MAX_OPEN_BYTES = 4 * MAX_BATCH_BYTES;
/** A comment that differs for every item must not leave a batch open for each. */
const MAX_OPEN_KINDS = 8;
const NONE: readonly CommandBatch[] = [];

function hashOf(text: string): number {
	let hash = 0;
	for (let at = 0; at < text.length; at++) {
		// Without the marks of their types, 7 and "7" take one lane, as they may name one document.
		if (text[at] !== '"' && text[at] !== '#')
			hash = (Math.imul(hash, 31) + text.charCodeAt(at)) | 0;
	}
	return Math.imul(hash, 0x9e3779b1) >>> 16;
}

function sharesCommand(a: PreparedWrite, b: PreparedWrite): boolean {
	return (
		a.statement.kind === b.statement.kind &&
		a.settings.commandKey === b.settings.commandKey &&
		(a.statement.collation === b.statement.collation ||
			isDeepStrictEqual(a.statement.collation, b.statement.collation))
	);
}

const hasRoom = ({ bytes }: CommandBatch, { bson }: PreparedWrite): boolean =>
	bytes + bson.length <= MAX_BATCH_BYTES;

const capacityOf = ({ settings }: PreparedWrite): number =>
	Math.min(settings.maxBatchSize, MAX_BATCH_WRITES);

/**
 * Gathers writes into batches. Ordered, each collection's writes keep their order. Unordered, each
 * key's writes do: a key always takes the same lane, and is in one open batch at a time.
 */
export class Batcher {
	private readonly open = new Map<string, CommandBatch[]>();
	private openBytes = 0;
	private latest?: Namespace & { places: string[] };

	constructor(
		private readonly isOrdered: boolean,
		private readonly laneCount: number,
	) {}

	/** Returns the batches that are ready to send, in the order to send them. */
	add(write: PreparedWrite): readonly CommandBatch[] {
		const key = this.keyOf(write);
		const lane = this.laneOf(write, key);
		const place = this.placeOf(write, lane);
		const open = this.open.get(place);
		const isRoutine =
			open?.length === 1 &&
			sharesCommand(open[0].writes[0], write) &&
			hasRoom(open[0], write) &&
			open[0].writes.length + 1 < capacityOf(write);
		if (isRoutine) {
			this.append(open[0], write, key);
			return this.openBytes > MAX_OPEN_BYTES ? this.drain() : NONE;
		}

		const ready: CommandBatch[] = [];
		const staying: CommandBatch[] = [];
		let batch: CommandBatch | undefined;
		for (const other of open ?? []) {
			if (sharesCommand(other.writes[0], write)) {
				if (hasRoom(other, write)) batch = other;
				else ready.push(other);
			} else if (key === undefined || other.keys.has(key) || staying.length >= MAX_OPEN_KINDS)
				ready.push(other);
			else staying.push(other);
		}

		batch ??= { lane, writes: [], bytes: 0, keys: new Set() };
		this.append(batch, write, key);
		(batch.writes.length >= capacityOf(write) ? ready : staying).push(batch);
		this.open.set(place, staying);

		for (const { bytes } of ready) this.openBytes -= bytes;
		return this.openBytes > MAX_OPEN_BYTES ? [...ready, ...this.drain()] : ready;
	}

	private append(batch: CommandBatch, write: PreparedWrite, key?: string | number): void {
		batch.writes.push(write);
		batch.bytes += write.bson.length;
		this.openBytes += write.bson.length;
		if (key !== undefined) batch.keys.add(key);
	}

	/** A generated id is no other item's, so the item's index stands for it. */
	private keyOf({ index, statement, hasCollation }: PreparedWrite): string | number | undefined {
		if (this.isOrdered || hasCollation) return undefined;
		return statement.idIsGenerated ? index : keyText(statement.key);
	}

	private laneOf({ settings }: PreparedWrite, key: string | number | undefined): number {
		if (key === undefined || this.laneCount === 1) return 0;
		// Filling one lane after the other gets the first command out sooner.
		const spread = typeof key === 'number' ? Math.floor(key / settings.maxBatchSize) : hashOf(key);
		return spread % this.laneCount;
	}

	/** A lane's key in `open`. The texts are reused, since a Map must hash each new one. */
	private placeOf({ database, collection }: PreparedWrite, lane: number): string {
		if (this.latest?.collection !== collection || this.latest.database !== database) {
			this.latest = { database, collection, places: [] };
		}
		return (this.latest.places[lane] ??= `${lane}/${namespaceText(this.latest)}`);
	}

	drain(): CommandBatch[] {
		const batches = [...this.open.values()].flat();
		this.open.clear();
		this.openBytes = 0;
		return batches.sort((a, b) => a.writes[0].index - b.writes[0].index);
	}
}
