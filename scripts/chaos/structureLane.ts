import { setTimeout as sleep } from 'node:timers/promises';
import { type Collection, type Db, Long, MongoError, type MongoClient } from 'mongodb';
import type { N8nClient } from '../harness/n8n/n8nClient';
import type { Workflow } from '../harness/n8n/workflow';
import {
	chain,
	connect,
	type CredentialReference,
	triggerNode,
	writeNode,
} from '../harness/n8n/workflowBuilder';
import { waitFor } from '../harness/waitFor';
import { compare, type Violation } from './checker';
import { groupsByRow, readDatabase, readGroups, STAGING } from './evidence';
import type { Row } from './lifeWriter';

export const STRUCTURE_LANE = 'structure';
const SEATS = 1200;
const STOCK = 6000;
const ROWS = 7;
const FIRST_LIST = 'seats, notes, retired, archive';
const SECOND_LIST = 'seats, notes, archive, stock';
const PATIENCE_MS = 120_000;
const VERSION_2 = { typeVersion: 2 };
const EVENTS = [
	...['insert', 'update', 'replace', 'delete'],
	...['create', 'modify', 'drop', 'rename', 'createIndexes', 'dropIndexes'],
];

const seatsOf = (db: Db, name = 'seats'): Collection<Row> => db.collection<Row>(name);

/** Plain JSON has neither type, so the mirror has to get them from the trigger. */
const seatOf = (_id: number, seat: number): Row => ({
	_id,
	seat,
	row: seat % ROWS,
	serial: Long.fromNumber(_id),
	at: new Date(seat * 1000),
});

async function fill(seats: Collection<Row>, shift: number, length = SEATS): Promise<void> {
	await seats.createIndex({ seat: 1 }, { unique: true });
	await seats.insertMany(Array.from({ length }, (_, _id) => seatOf(_id, (_id + shift) % length)));
}

/** The first document goes, the last takes its seat, and two others trade theirs. */
async function moveSeats(seats: Collection<Row>, round: number): Promise<void> {
	const [gone, a, b] = await seats.find().sort({ _id: 1 }).limit(3).toArray();
	if (!b) return;
	await seats.deleteOne({ _id: gone._id });
	const moves = [
		[SEATS - 1, gone.seat],
		[a._id, -1 - round],
		[b._id, a.seat],
		[a._id, b.seat],
	];
	for (const [_id, seat] of moves) {
		await seats.updateOne({ _id }, { $set: { seat, row: seat % ROWS } });
	}
}

const CHANGES: Array<(db: Db, round: number) => Promise<unknown>> = [
	async (db, round) => {
		await seatsOf(db, STAGING).drop();
		await fill(seatsOf(db, STAGING), round);
		await seatsOf(db, STAGING).rename('seats', { dropTarget: true });
	},
	(db, round) => seatsOf(db).createIndex({ [`field${round}`]: 1 }),
	(db, round) => db.command({ collMod: 'seats', validator: { seat: { $lt: SEATS + round } } }),
	async (db, round) => {
		await seatsOf(db, 'notes').insertOne(seatOf(round, round));
		await seatsOf(db, 'notes').rename('archive', { dropTarget: true });
	},
	async (db) => {
		await seatsOf(db).dropIndexes();
		await seatsOf(db).createIndex({ seat: 1 }, { unique: true });
	},
	(db) => seatsOf(db, 'archive').drop(),
];

/** A version 2 mirror and rollup of a database whose collections, indexes and unique values keep changing. */
export class StructureLane {
	changes = 0;
	deletesInCopy = 0;

	private constructor(
		private readonly source: Db,
		private readonly mirror: Db,
		private readonly rollup: Collection,
		readonly workflow: Workflow,
	) {}

	static async publish(
		client: MongoClient,
		n8n: N8nClient,
		credential: CredentialReference,
	): Promise<StructureLane> {
		const [source, mirror] = [STRUCTURE_LANE, `${STRUCTURE_LANE}_mirror`].map((name) =>
			client.db(name),
		);
		const rollup = client.db(`${STRUCTURE_LANE}_rollup`).collection('rows');
		await fill(seatsOf(source), 0);
		await fill(seatsOf(source, 'stock'), 0, STOCK);
		await seatsOf(mirror).insertOne({ _id: -1, seat: 0 });
		const trigger = {
			database: source.databaseName,
			collection: FIRST_LIST,
			startupMode: 'copyExisting',
			operationTypes: EVENTS,
		};
		const write = {
			operation: 'applyChanges',
			database: mirror.databaseName,
			collection: '',
			options: { removeExtraDocuments: true },
		};
		const definition = chain(
			triggerNode(credential, trigger, VERSION_2),
			writeNode(credential, write, VERSION_2),
		);
		const metric = ['count', 'sum', 'min', 'max'].map((as) => ({
			operator: as,
			field: 'seat',
			as,
		}));
		const byRow = {
			operation: 'rollup',
			database: rollup.dbName,
			collection: rollup.collectionName,
			dimensions: 'row',
			metrics: { metric },
		};
		connect(definition, 'Trigger', writeNode(credential, byRow, { ...VERSION_2, name: 'Rollup' }));
		definition.settings.saveDataSuccessExecution = 'none';
		const workflow = await n8n.createWorkflow({ ...definition, name: STRUCTURE_LANE });
		await workflow.publish();
		await moveSeats(seatsOf(source), 0);
		return new StructureLane(source, mirror, rollup, workflow);
	}

	/** Puts `stock` on the list, and deletes documents behind and ahead of its copy. */
	async changeList(): Promise<void> {
		await this.workflow.edit(({ nodes: [trigger] }) => {
			trigger.parameters.collection = SECOND_LIST;
		});
		const [stock, copy] = [this.source, this.mirror].map((db) => seatsOf(db, 'stock'));
		const deleteInCopy = async (): Promise<void> => {
			await waitFor('the copy to begin', () => copy.findOne(), {
				timeoutMs: PATIENCE_MS,
				intervalMs: 10,
			});
			const ids = [0, 1, STOCK / 2, STOCK - 2];
			await stock.deleteMany({ _id: { $in: ids } });
			if (!(await copy.findOne({ _id: STOCK - 1 }))) this.deletesInCopy += ids.length;
		};
		await Promise.all([this.workflow.publish(), deleteInCopy()]);
	}

	/** A fault may cut the change short. The mirror has to follow whatever part of it was made. */
	async change(round: number): Promise<void> {
		try {
			await CHANGES[round % CHANGES.length](this.source, round);
			await moveSeats(seatsOf(this.source), round);
			this.changes++;
		} catch (error) {
			if (!(error instanceof MongoError)) throw error;
		}
	}

	async check(): Promise<Violation[]> {
		if (this.changes === 0) throw new Error('No change of structure was made');
		if (this.deletesInCopy === 0) throw new Error('No delete met a copy');
		for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(500)) {
			const violations = [
				...compare('mirror', await readDatabase(this.source), await readDatabase(this.mirror)),
				...compare(
					'rollup',
					await groupsByRow(this.source, SECOND_LIST.split(', ')),
					await readGroups(this.rollup.find()),
				),
			];
			if (violations.length === 0 || Date.now() > deadline) return violations;
		}
	}
}
