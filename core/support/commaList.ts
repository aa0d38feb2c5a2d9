/** The trimmed entries of a list of field names, empty ones too. `\,` is a comma within a name. */
export const splitCommaList = (text: string): string[] =>
	text.split(/(?<!\\),/).map((entry) => entry.replaceAll('\\,', ',').trim());
