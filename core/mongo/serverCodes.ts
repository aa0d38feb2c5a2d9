import { messageOf } from '../support/errors';

/** The server's error codes that this package treats apart. */
export const ServerCode = {
	unauthorized: 13,
	authenticationFailed: 18,
	pathNotViable: 28,
	cannotBackfillArray: 34,
	noMatchingDocument: 47,
	shardKeyNotFound: 61,
	immutableField: 66,
	invalidOptions: 72,
	commandNotSupported: 115,
	failedValidation: 121,
	changeStreamFatal: 280,
	historyLost: 286,
	notInStableApi: 323,
	mechanismUnavailable: 334,
	atlasRefusal: 8000,
	objectTooLarge: 10334,
	duplicateKey: 11000,
	searchNotEnabled: 31082,
	unknownStage: 40324,
	unknownField: 40415,
	needsReplicaSet: 40573,
	searchNeedsAtlas: 6047401,
} as const;

const ATLAS_MISSING_RIGHT = /not allowed to do action|not authorized on/;

/** Atlas's shared tiers have one code for all refusals. A missing right gets its usual one here. */
export function serverCodeOf(error: unknown): number | undefined {
	const code = (error as { code?: unknown } | null)?.code;
	if (code === ServerCode.atlasRefusal && ATLAS_MISSING_RIGHT.test(messageOf(error))) {
		return ServerCode.unauthorized;
	}
	return typeof code === 'number' ? code : undefined;
}
