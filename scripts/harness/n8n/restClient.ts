import { randomBytes } from 'node:crypto';
import type { N8nMajor } from './n8nRuntime';

/** A signed-in user. Plain data, so that another process can go on with it. */
export interface Session {
	url: string;
	email: string;
	password: string;
	cookie: string;
	major?: N8nMajor;
}

/** The routes under `/rest`, which n8n's editor uses. */
export class RestClient {
	constructor(readonly session: Session) {}

	/** Creates the owner's account on a new n8n. */
	static async setUpOwner(url: string): Promise<RestClient> {
		// n8n wants a capital letter and a digit.
		const login = { email: 'owner@example.com', password: `Pw1${randomBytes(6).toString('hex')}` };
		const response = await new RestClient({ url, ...login, cookie: '' }).send(
			'POST',
			'/owner/setup',
			{ ...login, firstName: 'Local', lastName: 'Owner' },
		);
		const cookies = response.headers.getSetCookie().map((line) => line.split(';')[0]);
		return new RestClient({ url, ...login, cookie: cookies.join('; ') });
	}

	/** Returns the `data` of the reply. */
	async request<T>(method: string, path: string, body?: object): Promise<T> {
		const response = await this.send(method, path, body);
		return ((await response.json()) as { data: T }).data;
	}

	private async send(method: string, path: string, body?: object): Promise<Response> {
		const response = await fetchJson(`${this.session.url}/rest${path}`, method, body, {
			cookie: this.session.cookie,
		});
		if (response.ok) return response;
		throw new Error(
			`n8n answered ${response.status} to ${method} ${path}: ${await response.text()}`,
		);
	}
}

export async function fetchJson(
	url: string,
	method: string,
	body?: unknown,
	headers: Record<string, string> = {},
): Promise<Response> {
	return await fetch(url, {
		method,
		// A kept connection would be found dead after a restart of n8n.
		headers: { 'content-type': 'application/json', connection: 'close', ...headers },
		body: body === undefined ? undefined : JSON.stringify(body),
	});
}
