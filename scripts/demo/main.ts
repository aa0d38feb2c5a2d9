import { parseArgs } from 'node:util';
import type { Db } from 'mongodb';
import { StreamsError } from '../../core/support/errors';
import { startMongo } from '../harness/mongo/deployment';
import { startN8n } from '../harness/n8n/instance';
import { Teardown } from '../harness/teardown';
import { createDemoDatabase } from './demoDatabase';
import { copyDifferences, rollupDifferences } from './differences';
import { readFlights } from './flights';
import { COPY, flightsWorkflow, ROLLUP, SOURCE } from './flightsWorkflow';
import { reviseFlights, streamFlights } from './streamFlights';

const USAGE = `Usage: npm start -- [--check] [--uri <connection string>]

Streams 20,000 flights through a real n8n, into a copy and a rollup.
Then corrects some flights and cancels others.

  --check  Compare both with the source after each step, and stop. Exits with 0 only if they are right.
  --uri    Use your own replica set, in a new database that is dropped at the end.`;

const SHOWN_DIFFERENCES = 10;
const EXIT = { done: 0, failed: 1, usage: 2, interrupted: 130 };

interface Arguments {
	check?: boolean;
	uri?: string;
	help?: boolean;
}

const teardown = new Teardown();
let ending: Promise<never> | undefined;

function readArguments(): Arguments {
	try {
		const flag = { type: 'boolean' } as const;
		return parseArgs({ options: { check: flag, help: flag, uri: { type: 'string' } } }).values;
	} catch {
		// Not the parser's message: it repeats the argument, which may hold a password.
		console.error(`Those arguments are not understood.\n\n${USAGE}`);
		process.exit(EXIT.usage);
	}
}

async function startReplicaSet(): Promise<string> {
	console.log('Starting a MongoDB replica set');
	const mongo = await startMongo();
	teardown.add(() => mongo.stop());
	console.log(`  ${mongo.uri}`);
	return mongo.uri;
}

async function runFlights(uri: string, checks: boolean): Promise<void> {
	const db = await createDemoDatabase(uri, teardown);

	console.log('Starting n8n with this package in it');
	const n8n = await startN8n();
	teardown.add(() => n8n.server.dispose());
	const credential = await n8n.createCredential(uri);
	const workflow = await n8n.publish(flightsWorkflow(credential, db.databaseName));
	console.log(`  Editor:   ${workflow.editorUrl}`);
	console.log(`  Email:    ${n8n.session.email}`);
	console.log(`  Password: ${n8n.session.password}`);

	console.log(`Streaming ${db.databaseName}.${SOURCE} into ${COPY} and ${ROLLUP}`);
	const flights = await readFlights();
	const startedAt = performance.now();
	await streamFlights(db, flights, workflow);
	console.log(`  Done in ${((performance.now() - startedAt) / 1000).toFixed(1)} s`);
	if (checks) await check(db);

	console.log('Correcting some flights, and cancelling others');
	await reviseFlights(db, flights, workflow);
	if (checks) await check(db);
}

async function check(db: Db): Promise<void> {
	const differences = [...(await copyDifferences(db)), ...(await rollupDifferences(db))];
	if (differences.length > 0) {
		const shown = differences.slice(0, SHOWN_DIFFERENCES).join('\n  ');
		throw new Error(`Check failed. Differences: ${differences.length}\n  ${shown}`);
	}
	const count = async (name: string): Promise<string> =>
		(await db.collection(name).countDocuments()).toLocaleString('en-US');
	console.log('Check passed');
	console.log(`  The ${await count(COPY)} copies equal their source, type for type`);
	console.log(`  The ${await count(ROLLUP)} groups equal MongoDB's own $group`);
}

function report(error: unknown): void {
	if (error instanceof StreamsError) console.error(error.fullMessage);
	else console.error(error instanceof Error ? error.message : error);
}

// Exits outright, since a server may be half started; those die with this process.
function end(code: number): Promise<never> {
	return (ending ??= teardown
		.run()
		.catch(report)
		.then(() => process.exit(code)));
}

async function main(): Promise<void> {
	const options = readArguments();
	if (options.help) return console.log(USAGE);

	// Ctrl-C is the ordinary end of the demo, but a check that it cuts short has not passed.
	for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
		process.on(signal, () => void end(options.check ? EXIT.interrupted : EXIT.done));
	}
	await runFlights(options.uri ?? (await startReplicaSet()), options.check ?? false);
	if (options.check) return await end(EXIT.done);
	console.log(`The workflow stays live: change ${SOURCE} and watch the editor's executions.`);
	console.log("Ctrl-C stops everything and deletes the demo's data.");
}

main().catch((error: unknown) => {
	if (!ending) report(error);
	return end(EXIT.failed);
});
