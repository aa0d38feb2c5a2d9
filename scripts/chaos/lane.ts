import type { Db, MongoClient } from 'mongodb';
import type { N8nClient } from '../harness/n8n/n8nClient';
import type { Workflow } from '../harness/n8n/workflow';
import type { CredentialReference } from '../harness/n8n/workflowBuilder';
import { check, type Verdict } from './checker';
import { EventLog } from './eventLog';
import { readTables } from './evidence';
import { eventsInFlight, laneWorkflow, SOURCE, type LanePlan } from './laneWorkflow';
import { LifeWriter } from './lifeWriter';

/** A database with its own 1,000 ids, and the workflow that mirrors, rolls up and logs it. */
export class Lane {
	readonly writer: LifeWriter;
	private writtenAtPublish = 0;

	private constructor(
		readonly plan: LanePlan,
		private readonly db: Db,
		readonly log: EventLog,
		readonly workflow: Workflow,
	) {
		this.writer = new LifeWriter(db.collection(SOURCE), plan.longestLife);
	}

	/** The workflow is saved, but not published. */
	static async create(
		plan: LanePlan,
		client: MongoClient,
		n8n: N8nClient,
		credential: CredentialReference,
	): Promise<Lane> {
		const db = client.db(plan.name);
		await db.createCollection(SOURCE);
		const log = await EventLog.start();
		const workflow = await n8n.createWorkflow(laneWorkflow(plan, credential, log.url));
		return new Lane(plan, db, log, workflow);
	}

	get backlog(): number {
		return Math.max(0, this.writer.written - this.log.taken);
	}

	/** Whether it has caught up with its last start, and so delivers no more until the next. */
	get isResting(): boolean {
		const rests = this.plan.trigger.processingMode === 'availableNow';
		return rests && this.log.taken >= this.writtenAtPublish;
	}

	async publish(): Promise<void> {
		this.writtenAtPublish = this.writer.written;
		await this.workflow.publish();
	}

	/** Returns how many milliseconds the unpublishing took. */
	async republish(): Promise<number> {
		const startedAt = performance.now();
		await this.workflow.unpublish();
		const took = performance.now() - startedAt;
		this.log.restarts++;
		await this.publish();
		return took;
	}

	async check(): Promise<Verdict> {
		const { lives } = this.writer;
		return check({
			lives,
			deliveries: this.log.deliveries,
			eventsInFlight: eventsInFlight(this.plan.trigger),
			...(await readTables(this.db, lives)),
		});
	}
}
