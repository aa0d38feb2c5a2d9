// The driver loads `os` with import(), which jest's sandbox refuses without an experimental flag.
// Compiled to CommonJS, that one file uses require() instead.
const DRIVER_FILE = 'mongodb/lib/runtime_adapters\\.js$';

const project = (name, settings = {}) => ({
	displayName: name,
	testEnvironment: 'node',
	testMatch: [`<rootDir>/test/${name}/**/*.test.ts`],
	modulePathIgnorePatterns: ['<rootDir>/dist/'],
	transform: {
		[`\\.ts$|${DRIVER_FILE}`]: [
			'ts-jest',
			{ tsconfig: { allowJs: true, module: 'commonjs', moduleResolution: 'bundler' } },
		],
	},
	transformIgnorePatterns: [`/node_modules/(?!${DRIVER_FILE})`],
	...settings,
});

const servers = (setup) => ({
	globalSetup: `<rootDir>/test/support/${setup}.ts`,
	globalTeardown: '<rootDir>/test/support/stopSharedServers.ts',
});

module.exports = {
	projects: [
		project('unit'),
		project('integration', {
			...servers('startSharedMongo'),
			testEnvironment: '<rootDir>/test/support/externalServerEnvironment.js',
		}),
		project('e2e', servers('offerSharedN8n')),
		project('n8n1', servers('prepareN8n1')),
	],
	// Test files share one mongod, and a failpoint holds for the whole server.
	maxWorkers: 1,
	testTimeout: 120_000,
};
