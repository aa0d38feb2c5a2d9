/** Ends a run with one plain line. A test file that could not run counts as a failure. */
module.exports = (results) => {
	const failed = results.numFailedTests + results.numRuntimeErrorTestSuites;
	const skipped = results.numPendingTests + results.numTodoTests;
	console.log(`${results.numPassedTests} passed, ${failed} failed, ${skipped} skipped`);
	return results;
};
