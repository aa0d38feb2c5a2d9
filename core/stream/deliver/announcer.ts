import { StreamsError } from '../../support/errors';
import { inHostWords } from '../../support/hostWords';
import type { StreamSession } from './session';

const LETTER_INTERVAL_MS = 60_000;

/**
 * Tells the user of what does not stop the stream. In version 2 that is a report. Version 1 must not
 * start an error workflow that it did not start before, so there it is a warning with the next batch.
 */
export class Announcer {
	private warnings: string[] = [];
	private untoldLetters: string[] = [];
	private letterTimer?: NodeJS.Timeout;

	constructor(private readonly session: Pick<StreamSession, 'host' | 'settings' | 'signal'>) {
		session.signal.addEventListener('abort', () => this.tellLetters(), { once: true });
	}

	announce(notice: StreamsError): void {
		const { host, settings } = this.session;
		if (settings.version > 1) return host.report(notice);
		host.log('warn', notice.fullMessage);
		this.warnings.push(notice.fullMessage);
	}

	takeWarnings(): string[] {
		return this.warnings.splice(0);
	}

	/** The first is announced at once, and those of the minute after it together. */
	announceLetter(description: string): void {
		this.untoldLetters.push(description);
		if (this.letterTimer) this.session.host.log('warn', `${description}.`);
		else this.tellLetters();
	}

	private tellLetters(): void {
		clearTimeout(this.letterTimer);
		this.letterTimer = undefined;
		const [first, ...others] = this.untoldLetters.splice(0);
		if (first === undefined) return;
		const more = others.length > 0 ? `. So were ${others.length} more, which the log names` : '';
		const remedy = inHostWords`The trigger goes on, and the workflow has not handled what was set aside. Each dead letter holds its event and the reason: remove the cause, then replay it.`;
		this.announce(new StreamsError('EVENT_SET_ASIDE', first + more, remedy));
		if (!this.session.signal.aborted)
			this.letterTimer = setTimeout(() => this.tellLetters(), LETTER_INTERVAL_MS).unref();
	}
}
