const SOURCE_NAMES = `database collection comment mongoClientFactory convertJson idFieldList ignoreNullValues
maxBatchSize operationType ordered upsertDocument writeConcern.w writeConcern.journal writeConcern.wTimeoutMS
checkpointLocation forceDeleteTempCheckpointLocation outputMode ignoreDuplicatesOnInsert mode
columnNameOfCorruptRecord aggregation.pipeline aggregation.allowDiskUse outputExtendedJson schemaHint
change.stream.lookup.full.document change.stream.lookup.full.document.before.change
change.stream.micro.batch.max.partition.count change.stream.publish.full.document.only
change.stream.startup.mode change.stream.startup.mode.timestamp.start.at.operation.time textIndexFields language`;

/** The URI parameters that are ours and not the driver's, in lower case. */
export const CONNECTOR_PROPERTIES: ReadonlySet<string> = new Set(
	SOURCE_NAMES.toLowerCase().split(/\s+/),
);
