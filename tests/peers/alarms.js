// Raises an alarm by failing a thermometer, then refreshes, acknowledges and clears it.
import { EventEmitter, once } from "node:events";
import { AttributeIds, DataType, TimestampsToReturn, callConditionRefresh, constructEventFilter, ofType } from "node-opcua-client";
import { identity, newClient, say, settings, tag } from "./connect.js";

const client = await newClient(0);
await client.connect(settings.url);
const session = await client.createSession(identity());
const subscription = await session.createSubscription2({ requestedPublishingInterval: 50, publishingEnabled: true });
const fields = ["EventId", "ConditionId", "EventType", "ConditionName", "Severity", "ActiveState.Id", "AckedState.Id", "Retain"];
const item = await subscription.monitor(
  { nodeId: "i=2253", attributeId: AttributeIds.EventNotifier },
  { queueSize: 100, filter: constructEventFilter(fields, ofType("AlarmConditionType")) },
  TimestampsToReturn.Both,
);
const [waiting, arrivals] = [[], new EventEmitter()];
item.on("changed", (event) => arrivals.emit("event", waiting.push(event.map((field) => field.value))));
async function next() {
  while (!waiting.length) await once(arrivals, "event");
  return waiting.shift();
}
const shown = (event) => (event[3] ? event.slice(3) : event[2].toString().replace("ns=0;", ""));
const fail = (value) =>
  session.write({ nodeId: tag("Fault.TopSensorFailed"), attributeId: AttributeIds.Value, value: { value: { dataType: DataType.Boolean, value } } });

const seen = {};
await fail(true);
const [eventId, condition, ...rest] = await next();
seen.raised = shown([eventId, condition, ...rest]);
await callConditionRefresh(session, subscription.subscriptionId);
seen.refresh = [shown(await next()), shown(await next()), shown(await next())];
const acknowledge = async (id) => (await session.acknowledgeCondition(condition, id, "seen")).name;
seen.acknowledge = [await acknowledge(Buffer.alloc(16)), await acknowledge(eventId)];
seen.acknowledged = shown(await next());
seen.acknowledge.push(await acknowledge(eventId));
await fail(false);
seen.cleared = shown(await next());
say(seen);
process.exit(0);
