import { ackOptions } from '../runtime/messageOptions';
import { fieldPicker, type Form } from './form';

const pick = fieldPicker(ackOptions, {}, { verdict: { isFilled: true } });

export const ackForm: Form = {
	type: 'mongodb-streams-ack',
	paletteLabel: 'mongodb ack',
	node: { inputs: 1, outputs: 0, icon: 'font-awesome/fa-check', hasConnection: false },
	labelFields: ['verdict'],
	labelPrefix: 'ack ',
	sections: [{ fields: pick('verdict') }],
};
