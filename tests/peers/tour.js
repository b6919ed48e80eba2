// Uses each service once, on a paused plant, and reports what it saw.
import {
  AttributeIds,
  DataType,
  HistoryReadRequest,
  ReadRawModifiedDetails,
  TimestampsToReturn,
  makeBrowsePath,
} from "node-opcua-client";
import { identity, newClient, say, settings, tag } from "./connect.js";

const client = await newClient(0);
const seen = {};
try {
  await client.connect(settings.url);
  seen.servers = (await client.findServers()).map((server) => server.productUri);
  seen.endpoints = (await client.getEndpoints()).length;
  const session = await client.createSession(identity());
  const began = new Date();

  session.requestedMaxReferencesPerNode = 3;
  let page = await session.browse({ nodeId: tag("Reactor"), browseDirection: 0, resultMask: 63 });
  seen.pages = [page.references.map((reference) => reference.browseName.name)];
  while (page.continuationPoint?.length) {
    page = await session.browseNext(page.continuationPoint, false);
    seen.pages.push(page.references.map((reference) => reference.browseName.name));
  }
  const path = makeBrowsePath("RootFolder", "/Objects/2:Reactor/2:TempTop.EngineeringUnits");
  const unit = (await session.translateBrowsePath(path)).targets[0].targetId;

  const read = async (nodeId, indexRange) =>
    (await session.read({ nodeId, attributeId: AttributeIds.Value, indexRange })).value.value;
  seen.unit = (await read(unit)).displayName.text;
  seen.middle = await read(tag("Reactor.TempMiddle"));
  seen.slice = [...(await read(tag("Reactor.TempProfile"), "10:11"))];
  seen.modes = (await read(tag("TIC.Mode.EnumValues"))).map((each) => each.displayName.text);

  const write = async (name, value) => {
    const data = { value: { dataType: DataType.Float, value } };
    return (await session.write({ nodeId: tag(name), attributeId: AttributeIds.Value, value: data })).name;
  };
  seen.writes = [await write("Recycle.Ratio", 4.5), await write("Recycle.Ratio", NaN)];

  const subscription = await session.createSubscription2({
    requestedPublishingInterval: 50,
    requestedMaxKeepAliveCount: 10,
    requestedLifetimeCount: 100,
    publishingEnabled: true,
  });
  const item = await subscription.monitor(
    { nodeId: tag("Sim.Time"), attributeId: AttributeIds.Value },
    { samplingInterval: 100, queueSize: 10 },
    TimestampsToReturn.Both,
  );
  const shows = (time) =>
    new Promise((resolve) => item.on("changed", (data) => data.value.value === time && resolve(time)));
  const start = await read(tag("Sim.Time"));
  seen.called = [];
  seen.notified = [];
  for (const step of [1, 2, 3]) {
    const notified = shows(start + 60 * step);
    const result = await session.call({
      objectId: tag("Sim"),
      methodId: tag("Sim.Advance"),
      inputArguments: [{ dataType: DataType.Double, value: 60 }],
    });
    seen.called.push(result.outputArguments[0].value - start);
    seen.notified.push((await notified) - start);
    if (settings.tokenLifetime) await new Promise((resolve) => client.once("security_token_renewed", resolve));
  }

  seen.history = [];
  const details = new ReadRawModifiedDetails({
    startTime: began,
    endTime: new Date(Date.now() + 60_000),
    numValuesPerNode: 2,
    returnBounds: false,
    isReadModified: false,
  });
  let continuationPoint;
  do {
    const request = new HistoryReadRequest({
      historyReadDetails: details,
      timestampsToReturn: TimestampsToReturn.Both,
      nodesToRead: [{ nodeId: tag("Sim.Time"), continuationPoint }],
    });
    const [result] = (await session.historyRead(request)).results;
    seen.history.push(result.historyData.dataValues.map((data) => data.value.value - start));
    continuationPoint = result.continuationPoint;
  } while (continuationPoint?.length);

  await subscription.terminate();
  await session.close();
} catch (error) {
  seen.error = error.message;
}
await client.disconnect();
say(seen);
process.exit(0);
