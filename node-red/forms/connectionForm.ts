import {
	connectionDisplayRules,
	connectionFields,
	SECRET_FIELDS,
} from '../../core/mongo/connectionFields';
import { CONNECTION_TYPE, fieldPicker, type Form } from './form';

const pick = fieldPicker(connectionFields, connectionDisplayRules, {
	...Object.fromEntries(SECRET_FIELDS.map((name) => [name, { credential: 'password' }])),
	user: { credential: 'text' },
	configurationType: { isFilled: true },
	authMechanism: { isFilled: true },
});

export const connectionForm: Form = {
	type: CONNECTION_TYPE,
	paletteLabel: 'mongodb connection',
	labelFields: ['host', 'database'],
	labelPrefix: '',
	sections: [{ fields: pick(...(Object.keys(connectionFields) as Parameters<typeof pick>)) }],
};
