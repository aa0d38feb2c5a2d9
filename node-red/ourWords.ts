import { useHostWords } from '../core/support/hostWords';

/** Turns n8n's words for a flow and its source into Node-RED's. Not for text that users wrote. */
export const inOurWords = (text: string): string =>
	text
		.replace(/\bworkflow\b/g, 'flow')
		.replace(/\btrigger(s?)\b(?! on inserts)/g, 'stream$1')
		.replace(/\band publish\b/g, 'and deploy')
		.replace(/\bTriggers\b/g, 'Streams')
		.replace(/\bMongoDB Write\b/g, 'mongodb write');

useHostWords(inOurWords);
