const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

export const escapeHtml = (text: unknown): string =>
	String(text).replace(/[&<>"]/g, (character) => ENTITIES[character]);

/** Leaves out attributes that are undefined. `content` is HTML; without it the element is void. */
export function element(
	tag: string,
	attributes: Record<string, unknown>,
	content?: string | string[],
): string {
	const listed = Object.entries(attributes)
		.filter(([, value]) => value !== undefined)
		.map(([name, value]) => ` ${name}="${escapeHtml(value)}"`);
	const opening = `<${tag}${listed.join('')}>`;
	return content === undefined ? opening : `${opening}${[content].flat().join('')}</${tag}>`;
}
