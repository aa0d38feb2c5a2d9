import { setTimeout as sleep } from 'node:timers/promises';
import type { Db, Document } from 'mongodb';
import type { Workflow } from '../harness/n8n/workflow';
import { COPY, ROLLUP, SOURCE } from './flightsWorkflow';

const INSERT_SIZE = 1000;
const POLL_MS = 500;
const STALL_MS = 90_000;

/** Inserts the flights, and reports progress until the workflow has handled them all. */
export async function streamFlights(
	db: Db,
	flights: Document[],
	workflow: Workflow,
): Promise<void> {
	await Promise.all([
		insert(db, flights),
		followProgress(db, workflow, (count) => count >= flights.length),
	]);
}

/** Changes some of the inserted flights, and reports progress until the workflow has followed. */
export async function reviseFlights(
	db: Db,
	flights: Document[],
	workflow: Workflow,
): Promise<void> {
	const everyFortieth = (first: number): Document => ({
		_id: { $in: flights.filter((_, at) => at % 40 === first).map(({ _id }) => _id as unknown) },
	});
	const source = db.collection(SOURCE);
	const corrected = await source.updateMany(everyFortieth(0), { $inc: { delay: -15 } });
	const moved = await source.updateMany(everyFortieth(1), [
		{ $set: { date: { $dateAdd: { startDate: '$date', unit: 'day', amount: 1 } } } },
	]);
	// The deletes go last, so that the counts tell when all changes have arrived.
	const { deletedCount } = await source.deleteMany(everyFortieth(2));
	console.log(
		`  corrected ${corrected.modifiedCount} delays and ${moved.modifiedCount} dates, cancelled ${deletedCount} flights`,
	);
	await followProgress(db, workflow, (count) => count <= flights.length - deletedCount);
}

async function insert(db: Db, flights: Document[]): Promise<void> {
	for (let start = 0; start < flights.length; start += INSERT_SIZE) {
		await db.collection(SOURCE).insertMany(flights.slice(start, start + INSERT_SIZE));
	}
}

async function followProgress(
	db: Db,
	workflow: Workflow,
	isFinal: (count: number) => boolean,
): Promise<void> {
	let shown = '';
	let movedAt = Date.now();
	while (Date.now() - movedAt < STALL_MS) {
		const counts = await countProgress(db);
		const [stored, copied, rolledUp] = counts.map((n) => n.toLocaleString('en-US').padStart(6));
		const line = `  stored ${stored}   copied ${copied}   rolled up ${rolledUp}`;
		if (line !== shown) {
			console.log((shown = line));
			movedAt = Date.now();
		}
		if (counts.every(isFinal)) return;
		await sleep(POLL_MS);
	}
	throw new Error(`Nothing has moved for ${STALL_MS / 1000} s. ${await lastFailure(workflow)}`);
}

async function countProgress(db: Db): Promise<number[]> {
	const sum = db
		.collection(ROLLUP)
		.aggregate<{ flights: number }>([{ $group: { _id: null, flights: { $sum: '$count' } } }]);
	return [
		await db.collection(SOURCE).countDocuments(),
		await db.collection(COPY).countDocuments(),
		(await sum.toArray()).at(0)?.flights ?? 0,
	];
}

async function lastFailure(workflow: Workflow): Promise<string> {
	const failed = (await workflow.executions()).findLast(({ status }) => status === 'error');
	if (!failed) return 'No execution has failed.';
	const { error } = await workflow.execution(failed.id);
	return `Execution ${failed.id} failed: ${error?.message}. ${error?.description ?? ''}`;
}
