type Values = Readonly<Record<string, readonly (string | boolean)[]>>;

/** When an option applies, by the values of other options. */
export interface DisplayRule {
	/** Each of these options must have one of its listed values. */
	show?: Values;
	/** None of these options may have one of its listed values. */
	hide?: Values;
}

/** Values are compared as text, which is how a form holds them. */
export function isMet({ show, hide }: DisplayRule, valueOf: (name: string) => unknown): boolean {
	const matches = ([name, values]: [string, Values[string]]): boolean =>
		values.map(String).includes(String(valueOf(name)));
	return Object.entries(show ?? {}).every(matches) && !Object.entries(hide ?? {}).some(matches);
}
