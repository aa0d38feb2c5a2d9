import js from '@eslint/js';
import { n8nCommunityNodesPlugin } from '@n8n/eslint-plugin-community-nodes';
import { defineConfig, globalIgnores } from 'eslint/config';
import nodesBase from 'eslint-plugin-n8n-nodes-base';
import globals from 'globals';
import typescript from 'typescript-eslint';

const N8N = ['n8n', 'n8n-*', '@n8n/*', '**/nodes/**', '**/credentials/**'];
const NODE_RED = ['node-red', 'node-red-*', '@node-red/*', '**/node-red/**'];

const keepOut = (files, group) => ({
	name: 'neither host loads the code of the other',
	files,
	rules: {
		'no-restricted-imports': [
			'error',
			{ patterns: [{ group, message: 'Move what both hosts need to core/.' }] },
		],
	},
});

export default defineConfig(
	globalIgnores(['dist', 'coverage']),
	{ linterOptions: { reportUnusedDisableDirectives: 'error' } },
	{
		files: ['**/*.{ts,js,mjs}'],
		extends: [js.configs.recommended],
		languageOptions: { globals: globals.node },
		rules: {
			eqeqeq: ['error', 'always', { null: 'ignore' }],
			'no-eval': 'error',
			'no-new-func': 'error',
		},
	},
	{
		files: ['**/*.ts'],
		extends: [typescript.configs.recommended],
		rules: {
			'@typescript-eslint/no-unused-vars': [
				'error',
				{ argsIgnorePattern: '^_', destructuredArrayIgnorePattern: '^_', ignoreRestSiblings: true },
			],
		},
	},
	{
		name: 'source, which tsc checks too',
		files: ['**/*.ts'],
		ignores: ['test/**'],
		languageOptions: { parserOptions: { projectService: true } },
		rules: {
			'@typescript-eslint/no-explicit-any': 'error',
			'@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
			// A rejection that nobody handles would take the host down.
			'@typescript-eslint/no-floating-promises': 'error',
			'@typescript-eslint/no-misused-promises': 'error',
		},
	},
	{
		name: 'tests, which need no annotations',
		files: ['test/**/*.ts'],
		rules: { '@typescript-eslint/no-explicit-any': 'off' },
	},
	{
		name: 'core imports no host',
		files: ['core/**/*.ts'],
		rules: {
			'no-restricted-imports': [
				'error',
				{
					patterns: [
						{
							group: [...N8N, ...NODE_RED],
							message: 'core/ serves every host. Pass what it needs in from the adapter.',
						},
					],
				},
			],
		},
	},
	keepOut(['node-red/**/*.ts'], N8N),
	keepOut(['nodes/**/*.ts', 'credentials/**/*.ts'], NODE_RED),
	{
		name: "n8n's rules for community packages",
		files: ['nodes/**/*.ts', 'credentials/**/*.ts', 'package.json'],
		extends: [n8nCommunityNodesPlugin.configs.recommendedWithoutN8nCloudSupport],
		plugins: { 'n8n-nodes-base': nodesBase },
	},
	{
		files: ['package.json'],
		languageOptions: {
			parser: typescript.parser,
			parserOptions: { extraFileExtensions: ['.json'] },
		},
		rules: {
			...nodesBase.configs.community.rules,
			// The package names no author and has no public address yet.
			'@n8n/community-nodes/valid-author': 'off',
			'@n8n/community-nodes/require-homepage': 'off',
			'n8n-nodes-base/community-package-json-author-missing': 'off',
			// `prepare` builds the package when it is installed from a git URL.
			'@n8n/community-nodes/no-forbidden-lifecycle-scripts': 'off',
			// A condition of n8n Cloud. These nodes need the MongoDB driver, and are for self-hosting.
			'@n8n/community-nodes/no-runtime-dependencies': 'off',
		},
	},
	{
		files: ['credentials/**/*.ts'],
		rules: {
			...nodesBase.configs.credentials.rules,
			// For n8n's own credentials, which give a page name here instead of a URL.
			'n8n-nodes-base/cred-class-field-documentation-url-miscased': 'off',
			// It looks for `testedBy` in the node classes, and ours stands in nodes/shared.
			'@n8n/community-nodes/credential-test-required': 'off',
			// It goes by a field's name, and a connection string holds a password.
			'@n8n/community-nodes/credential-unnecessary-password': 'off',
		},
	},
	{
		files: ['nodes/**/*.ts'],
		rules: {
			...nodesBase.configs.nodes.rules,
			// These want the text 'main', which the newer node-connection-type-literal forbids.
			'n8n-nodes-base/node-class-description-inputs-wrong-regular-node': 'off',
			'n8n-nodes-base/node-class-description-outputs-wrong': 'off',
			// Adapters throw the core's StreamsError, which toNodeError converts in one place.
			'@n8n/community-nodes/require-node-api-error': 'off',
		},
	},
);
