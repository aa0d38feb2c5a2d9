import { NodeHelpers } from 'n8n-workflow';
import { writeProperties } from '../../../nodes/MongoDbWrite/description';

test.each([
	['mongoDbWriteTool', 'auto', true],
	['mongoDbWriteTool', 'manual', false],
	['mongoDbWrite', undefined, false],
])("%s with the description %s shows the tool's notice: %s", (name, descriptionType, isShown) => {
	const notice = writeProperties.find((property) => property.name === 'toolDescriptionNotice');
	const values = { parameters: { descriptionType } };
	const type: any = { name };
	expect(NodeHelpers.displayParameterPath(values, notice, 'parameters', null, type)).toBe(isShown);
});
