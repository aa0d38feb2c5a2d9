import { chain, codeNode, itemsInput, node, useN8n } from '../../support/n8n';

const n8n = useN8n();

test('fed items reach a node, and each run is told from the one before', async () => {
	const workflow = await n8n.publish(
		chain(
			itemsInput(),
			codeNode(`
				if ($json.bad) throw new Error('refused');
				$getWorkflowStaticData('global').last = $json.n;
				return $input.all();`),
		),
	);
	const items = [{ n: 1, id: { $oid: 'abc' }, none: null }, { n: 2 }];
	expect((await workflow.feed(items)).json('Code')).toEqual(items);
	const failed = await workflow.feed([{ bad: true }]);
	expect(failed.status).toBe('error');
	expect(failed.error?.message).toContain('refused');
	expect(await workflow.staticData()).toEqual({ global: { last: 1 } });

	await workflow.edit(({ nodes }) => (nodes[2].parameters.jsCode = 'return [{ mended: true }]'));
	await workflow.publish();
	expect((await workflow.retry(failed.id)).json('Code')).toEqual([{ mended: true }]);
	expect((await workflow.endedExecutions(3)).map(({ status }) => status)).toEqual([
		'success',
		'error',
		'success',
	]);
	await workflow.unpublish();
	await expect(workflow.feed([{}])).rejects.toThrow('not published');
});

test('a manual run stops at the chosen step', async () => {
	const workflow = await n8n.createWorkflow(
		chain(
			node('n8n-nodes-base.manualTrigger', 'Start'),
			codeNode('return [{ a: 1 }]'),
			node('n8n-nodes-base.noOp', 'Last'),
		),
	);
	const run = await workflow.execution(await workflow.startManually({ upTo: 'Code' }));
	expect([run.mode, run.json('Code'), run.runs('Last')]).toEqual(['manual', [{ a: 1 }], []]);
});
