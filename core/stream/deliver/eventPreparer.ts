import { Pacer } from '../../support/pacer';
import { inSlices } from '../../support/steps';
import type { StreamHost } from '../model/host';
import { describeEvent, type ItemShape } from '../read/itemShape';
import type { Page } from '../read/page';
import type { ReadyEvent } from './readyEvent';

/**
 * Turns a page's events into items. On a fault, `ready` holds the events before the one at fault.
 */
export async function prepareEvents(
	page: Page,
	shape: ItemShape,
	host: StreamHost,
	ready: ReadyEvent[],
): Promise<void> {
	const pacer = new Pacer();
	const clockOffset =
		page.serverSeconds === undefined ? 0 : page.serverSeconds - Math.floor(Date.now() / 1000);
	const dropped: Uint8Array[] = [];
	try {
		for (const { bytes, position } of page.events) {
			const decoded = inSlices(shape.itemOf(bytes));
			const item = decoded instanceof Promise ? await decoded : decoded;
			if (item) ready.push({ bytes, position, item, clockOffset });
			else dropped.push(bytes);
			if (pacer.isDue()) await pacer.pause();
		}
	} finally {
		if (dropped.length > 0) {
			host.log(
				'warn',
				`Left out ${dropped.length} event(s) that do not fit the schema, first ${describeEvent(dropped[0])}.`,
			);
		}
	}
}
