import { inHostWords } from '../../../core/support/hostWords';

test("a message takes Node-RED's words once they are loaded, and a user's text does not", async () => {
	const message = () => inHostWords`The trigger of this workflow watches ${'the trigger workflow'}`;
	expect(message()).toBe('The trigger of this workflow watches the trigger workflow');
	await import('../../../node-red/ourWords');
	expect(message()).toBe('The stream of this flow watches the trigger workflow');
});
