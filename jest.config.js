const project = (name) => ({
	displayName: name,
	testEnvironment: 'node',
	testMatch: [`<rootDir>/test/${name}/**/*.test.ts`],
	transform: { '\\.ts$': 'ts-jest' },
});

module.exports = { projects: ['unit', 'integration', 'e2e'].map(project), testTimeout: 120_000 };
