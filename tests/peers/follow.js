// Subscribes to the gain and reports each value, leaving all recovery to node-opcua.
import { AttributeIds, ClientMonitoredItem, TimestampsToReturn } from "node-opcua-client";
import { identity, newClient, say, settings, tag } from "./connect.js";

const client = await newClient(-1);
await client.connect(settings.url);
const session = await client.createSession(identity());
const subscription = await session.createSubscription2({
  requestedPublishingInterval: 100,
  requestedMaxKeepAliveCount: 10,
  requestedLifetimeCount: 600,
  publishingEnabled: true,
});
ClientMonitoredItem.create(
  subscription,
  { nodeId: tag("TIC.Gain"), attributeId: AttributeIds.Value },
  { samplingInterval: 100, queueSize: 1 },
  TimestampsToReturn.Both,
).on("changed", (data) => say({ gain: data.value.value }));
