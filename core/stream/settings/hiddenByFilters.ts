import type { TriggerOrigin } from '../../origin';
import { hidesDeletes } from './pipelineFilters';
import type { StreamSettings } from './streamSettings';

/** What a mirror behind the trigger would never hear of. */
export function hiddenByFilters(
	settings: StreamSettings,
): Pick<TriggerOrigin, 'hidesDeletes' | 'onNoLongerMatching'> {
	const { conditions, onNoLongerMatching, operationTypes, stages } = settings;
	// A document's _id cannot change.
	const mayStopMatching = conditions.some(({ path }) => path[0] !== '_id');
	return {
		...((mayStopMatching || onNoLongerMatching === 'delete') && { onNoLongerMatching }),
		...(operationTypes.includes('delete') && hidesDeletes(stages) && { hidesDeletes: true }),
	};
}
