import type { WriteContext } from '../model/request';
import type { WriteSettings } from '../model/writeSettings';

/** Whether the events of several source collections may go to the collection that the settings name. */
export function mayBeShared({ origin }: WriteContext, { collection }: WriteSettings): boolean {
	if (collection === '') return false;
	return !origin || origin.collections === 'all' || origin.collections.length > 1;
}
