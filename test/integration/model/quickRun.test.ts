import { runSeeds, seedsFrom } from '../../../scripts/model/runSeeds';
import { needsOwnServer } from '../../support/externalServer';
import { useMongo } from '../../support/mongo';

const SEEDS = seedsFrom(1, 40);

const mongo = useMongo();

test('both nodes do what the model says, under drawn settings, changes and faults', async () => {
	needsOwnServer('the right to find and kill cursors');
	const results = await runSeeds(mongo.uri, SEEDS);
	const failures = results.flatMap(({ failure }) => failure ?? []);
	if (failures.length > 0) throw new Error(failures.join('\n\n'));
	expect(results.filter(({ items }) => items > 0)).toHaveLength(SEEDS.length);
	expect(results.some(({ killedCursors }) => killedCursors > 0)).toBe(true);
}, 600_000);
