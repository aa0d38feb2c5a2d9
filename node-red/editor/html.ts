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

/** Core's descriptions use n8n's words for a flow and its source. */
export const inOurWords = (description: string): string =>
	description
		.replace(/\bworkflow\b/g, 'flow')
		.replace(/\btrigger(s?)\b/g, 'stream$1')
		.replace(/\bTriggers\b/g, 'Streams')
		.replace(/\bMongoDB Write\b/g, 'mongodb write');
