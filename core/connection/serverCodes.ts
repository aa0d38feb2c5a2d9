/** The server's error codes that this package treats apart. */
export const ServerCode = {
	unauthorized: 13,
	authenticationFailed: 18,
	noMatchingDocument: 47,
	commandNotSupported: 115,
	changeStreamFatal: 280,
	historyLost: 286,
	mechanismUnavailable: 334,
	atlasRefusal: 8000,
	objectTooLarge: 10334,
	duplicateKey: 11000,
	unknownStage: 40324,
	unknownField: 40415,
	needsReplicaSet: 40573,
} as const;

export function serverCodeOf(error: unknown): number | undefined {
	const code = (error as { code?: unknown } | null)?.code;
	return typeof code === 'number' ? code : undefined;
}
