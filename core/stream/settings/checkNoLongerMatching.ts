import { StreamsError } from '../../support/errors';
import { isAboutChange } from './conditions';
import type { StreamOptions } from './streamOptions';

function refuse(problem: string, remedy: string): never {
	const message = `'On No Longer Matching' cannot output deletes ${problem}`;
	throw new StreamsError('INVALID_OPTION', message, remedy);
}

/** Refuses the settings under which a filtered mirror could not end equal. Returns warnings. */
export function checkNoLongerMatching(
	settings: StreamOptions & { operationTypes: string[] },
): string[] {
	const { conditions, onNoLongerMatching, operationTypes, publishFullDocumentOnly } = settings;
	if (onNoLongerMatching !== 'delete') return [];
	if (conditions.length === 0) {
		return ["'On No Longer Matching' has no effect without 'Conditions'."];
	}
	if (publishFullDocumentOnly) refuse("with 'Output Document Only'", 'Switch that off.');
	if (!operationTypes.includes('delete')) {
		refuse("while 'Trigger On' leaves them out", "Add 'Document Deleted' to 'Trigger On'.");
	}
	if (conditions.some(isAboutChange)) {
		refuse(
			"with 'Changed' or 'Changes To', which any other update of the document would fail",
			"Use a condition on what the document holds, such as 'Equals'.",
		);
	}
	return [];
}
