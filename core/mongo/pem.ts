import { StreamsError } from '../support/errors';

const BLOCK = /-----BEGIN ([A-Z0-9 ]{1,40})-----((?:[^-]|-(?!-))*)-----END \1-----/g;
const LEGACY_HEADERS = /^\s*(Proc-Type:\s*\S+)\s+(DEK-Info:\s*\S+)/;

function rebuild(label: string, body: string): string {
	const headers = LEGACY_HEADERS.exec(body);
	const base64 = body.slice(headers?.[0].length ?? 0).replace(/\s/g, '');
	return [
		`-----BEGIN ${label}-----`,
		...(headers ? [headers[1], headers[2], ''] : []),
		...(base64.match(/.{1,64}/g) ?? []),
		`-----END ${label}-----\n`,
	].join('\n');
}

/** Restores the line breaks that a one-line input, Windows or a JSON file changed. */
export function normalizePem(text: string, fieldLabel: string): string {
	const blocks = [...text.replace(/\\[rn]/g, '\n').matchAll(BLOCK)];
	if (blocks.length === 0 || blocks.length !== text.split('-----BEGIN ').length - 1) {
		throw new StreamsError(
			'INVALID_CONNECTION',
			`'${fieldLabel}' does not hold whole PEM text`,
			'Paste the content of the file, from its -----BEGIN line to its -----END line, not its path.',
		);
	}
	return blocks.map(([, label, body]) => rebuild(label, body)).join('');
}
