import type { Violation } from './checker';
import { escapesIn } from './escapes';
import type { Rig } from './rig';
import { STRUCTURE_LANE } from './structureLane';

const SHOWN_PER_KIND = 3;
const MAX_DETAIL_LENGTH = 600;

export function say(line: string): void {
	const [minutes, seconds] = [process.uptime() / 60, process.uptime() % 60].map(Math.floor);
	console.log(`${String(minutes).padStart(2)}:${String(seconds).padStart(2, '0')}  ${line}`);
}

function showViolations(violations: Violation[]): void {
	for (const kind of new Set(violations.map((violation) => violation.kind))) {
		const ofKind = violations.filter((violation) => violation.kind === kind);
		say(`  ${kind}: ${ofKind.length}`);
		for (const { detail } of ofKind.slice(0, SHOWN_PER_KIND)) {
			say(`    ${detail.slice(0, MAX_DETAIL_LENGTH)}`);
		}
	}
}

/** Has the checker judge each lane, and throws unless all are right and n8n is unharmed. */
export async function judge({ lanes, structureLane, n8n }: Rig): Promise<void> {
	const total = { events: 0, repeats: 0, violations: 0 };
	for (const lane of lanes) {
		const { violations, repeats } = await lane.check();
		const { written } = lane.writer;
		const { deliveries, restarts } = lane.log;
		say(
			`${lane.plan.name}: ${written} events, ${deliveries.length} batches, ${restarts} restarts, ${repeats} repeats, ${violations.length} violations`,
		);
		showViolations(violations);
		total.events += written;
		total.repeats += repeats;
		total.violations += violations.length;
	}
	if (structureLane) {
		const violations = await structureLane.check();
		say(`${STRUCTURE_LANE}: ${structureLane.changes} changes, ${violations.length} violations`);
		showViolations(violations);
		total.violations += violations.length;
	}
	say(`In all: ${total.events} events, ${total.repeats} repeats, ${total.violations} violations`);
	if (total.violations > 0) throw new Error('The checker found violations');
	const escapes = escapesIn(n8n.server.log());
	if (escapes.length > 0) throw new Error(`Errors escaped in n8n:\n${escapes.join('\n')}`);
	if (!n8n.server.isRunning) throw new Error('n8n has died');
}
