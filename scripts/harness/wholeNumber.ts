/** The value of a command-line flag, if it was given. */
export function wholeNumber(name: string, text: string | undefined): number | undefined {
	if (text === undefined) return undefined;
	if (/^\d{1,9}$/.test(text) && Number(text) > 0) return Number(text);
	throw new Error(`--${name} needs a whole number above 0 in plain digits, not "${text}"`);
}
