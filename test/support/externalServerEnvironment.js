const { TestEnvironment } = require('jest-environment-node');

/**
 * The integration tests' environment. With MONGODB_TEST_URI set, it reports a test as skipped once
 * that has called `needsOwnServer`, since jest itself cannot skip a test that has begun.
 */
module.exports = class ExternalServerEnvironment extends TestEnvironment {
	/** The reason of each test or describe block that is skipped. */
	#reasons = new Map();
	#running;

	async setup() {
		await super.setup();
		if (!process.env.MONGODB_TEST_URI) return;
		this.global.externalServer = {
			uri: process.env.MONGODB_TEST_URI,
			skipTest: (reason) => this.#reasons.set(this.#running, reason),
		};
	}

	#reasonFor(node) {
		return node && (this.#reasons.get(node) ?? this.#reasonFor(node.parent));
	}

	handleTestEvent({ name, test, hook }, state) {
		if (name === 'test_start') this.#running = test;
		if (name === 'hook_start' && hook.type.endsWith('All')) this.#running = hook.parent;
		// A block whose set-up was skipped has nothing to tear down.
		if (name === 'hook_failure' && hook.type === 'afterAll' && this.#reasonFor(hook.parent)) {
			state.unhandledErrors.pop();
		}
		const reason = name === 'test_done' && this.#reasonFor(test);
		if (!reason) return;
		Object.assign(test, { status: 'skip', errors: [] });
		process.stderr.write(`Skipped, as it needs ${reason}: ${test.name}\n`);
	}
};
