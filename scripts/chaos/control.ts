import { waitFor } from '../harness/waitFor';
import { ALL_IDS } from './lifeWriter';
import { say } from './report';
import type { Rig } from './rig';

const WAVES = 3;

/** Runs a setting that does lose events, and throws unless the checker finds exactly those. */
export async function proveCheckerCanFail(rig: Rig): Promise<void> {
	const lane = await rig.addLane({
		name: 'control',
		trigger: { acknowledge: 'immediately' },
		longestLife: WAVES + 1,
	});
	rig.lanes.splice(rig.lanes.indexOf(lane), 1);
	const { log, writer } = lane;
	await lane.publish();
	for (let wave = 1; wave <= WAVES; wave++) {
		log.answer = () => (wave === 2 ? 'refuse' : 'take');
		await writer.advance(ALL_IDS);
		await waitFor('the control to be delivered', () => lane.backlog <= log.refused);
	}
	await lane.workflow.unpublish();
	const missing = (await lane.check()).violations.filter(({ kind }) => kind === 'missing').length;
	const finding = `with 'acknowledge: immediately' the workflow failed on ${log.refused} events, and the checker misses ${missing}`;
	if (missing !== ALL_IDS.length) throw new Error(`The checker cannot be trusted: ${finding}`);
	say(`Control: ${finding}`);
}
