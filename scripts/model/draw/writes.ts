import type { Document } from 'mongodb';
import type { Dice } from './dice';
import { drawContent, IDS, UPDATES } from './documents';
import { COLLECTIONS, type Settings, watchedCollections } from './settings';

export type Write = { collection: string; id: unknown } & (
	| { type: 'insert' | 'replace'; content: Document }
	| { type: 'update'; update: Document | Document[] }
	| { type: 'delete' }
);

export interface WriteStep {
	do: 'write' | 'transaction';
	writes: Write[];
}

const CHANGES = ['update', 'update', 'update', 'update', 'replace', 'delete', 'delete'] as const;

/** Draws writes that are valid for what the earlier ones left. */
export class Writes {
	private readonly stored = new Map<string, unknown>();
	private last = { collection: COLLECTIONS[0], row: 0 };

	constructor(
		private readonly dice: Dice,
		private readonly settings: Settings,
	) {}

	some(most: number): WriteStep {
		return this.stepOf(Array.from({ length: this.dice.between(1, most) }, () => this.next()));
	}

	/** Updates of one document, and what then happens to it. */
	updatesAndSequel(): [WriteStep, WriteStep] {
		const { dice } = this;
		const lead = [this.next()];
		if (lead[0].type === 'delete') lead.push(this.nextOfLast());
		const updates = Array.from({ length: dice.between(1, 4) }, () => this.nextOfLast('update'));
		const sequel = [this.nextOfLast(dice.pick(['delete', 'delete', 'replace']))];
		if (dice.chance(0.3)) sequel.push(this.nextOfLast());
		return [this.stepOf([...lead, ...updates]), this.stepOf(sequel)];
	}

	forget(collections: string[]): void {
		for (const name of collections) IDS.forEach((_, row) => this.stored.delete(`${name}/${row}`));
	}

	rename(from: string, to: string): void {
		this.forget([to]);
		IDS.forEach((_, row) => this.stored.set(`${to}/${row}`, this.stored.get(`${from}/${row}`)));
		this.forget([from]);
	}

	private stepOf(writes: Write[]): WriteStep {
		return { do: this.dice.chance(0.3) ? 'transaction' : 'write', writes };
	}

	private next(): Write {
		const { dice } = this;
		if (dice.chance(0.6)) {
			const names = dice.chance(0.85) ? watchedCollections(this.settings) : COLLECTIONS;
			this.last = { collection: dice.pick(names), row: dice.between(0, IDS.length - 1) };
		}
		return this.nextOfLast();
	}

	/** A document that does not exist is inserted instead. */
	private nextOfLast(type = this.dice.pick(CHANGES)): Write {
		const { dice, settings, stored } = this;
		const { collection, row } = this.last;
		const key = `${collection}/${row}`;
		const id = stored.get(key);
		if (id === undefined) {
			const [usual] = IDS[row];
			const varies = settings.respellsIds && (settings.hasCollation || typeof usual !== 'string');
			stored.set(key, varies ? dice.pick(IDS[row]) : usual);
			return { type: 'insert', collection, id: stored.get(key), content: drawContent(dice) };
		}
		if (type === 'update') return { type, collection, id, update: dice.pick(UPDATES)(dice) };
		if (type === 'replace') return { type, collection, id, content: drawContent(dice) };
		stored.delete(key);
		return { type, collection, id };
	}
}
