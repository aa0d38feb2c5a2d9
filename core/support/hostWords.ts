let reword = (text: string): string => text;

/** Core is written in n8n's words. Another host calls this before it loads the rest of core. */
export function useHostWords(rewording: (text: string) => string): void {
	reword = rewording;
}

/** Tags a message that names a workflow or a trigger. The values put into it stay as they are. */
export const inHostWords = (parts: TemplateStringsArray, ...values: unknown[]): string =>
	String.raw({ raw: parts.map((part) => reword(part)) }, ...values);
