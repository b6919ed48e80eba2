// A PI controller in its own OPC UA server, with Float variables, on its own clock.
// As some PLCs do, it refuses a write that carries a timestamp.
import { OPCUACertificateManager } from "node-opcua-certificate-manager";
import { DataType, MessageSecurityMode, SecurityPolicy, StatusCodes, Variant } from "node-opcua-client";
import { OPCUAServer } from "node-opcua-server";
import { say, settings } from "./connect.js";

const folder = (name) =>
  new OPCUACertificateManager({ rootFolder: `${settings.pki}/${name}`, automaticallyAcceptUnknownCertificate: false });
const server = new OPCUAServer({
  host: "127.0.0.1",
  hostname: "127.0.0.1",
  port: settings.port,
  serverCertificateManager: folder("server"),
  userCertificateManager: folder("users"),
  securityModes: [settings.user ? MessageSecurityMode.SignAndEncrypt : MessageSecurityMode.None],
  securityPolicies: [settings.user ? SecurityPolicy.Basic256Sha256 : SecurityPolicy.None],
  allowAnonymous: !settings.user,
  userManager: { isValidUser: (name, password) => name === settings.user && password === process.env.PASSWORD },
});
await server.initialize();

const space = server.engine.addressSpace;
const values = {};
function add(name, dataType, value, writable) {
  values[name] = value;
  const access = writable ? "CurrentRead | CurrentWrite" : "CurrentRead";
  const variable = space.getOwnNamespace().addVariable({
    organizedBy: space.rootFolder.objects,
    nodeId: `s=${name}`,
    browseName: name,
    dataType,
    accessLevel: access,
    userAccessLevel: access,
    minimumSamplingInterval: 10,
    value: {
      get: () => new Variant({ dataType, value: values[name] }),
      set: (variant) => {
        values[name] = variant.value;
        return StatusCodes.Good;
      },
    },
  });
  const write = variable.writeAttribute.bind(variable);
  variable.writeAttribute = (context, asked, done) =>
    asked.value.serverTimestamp || stamped.has(asked) ? done(null, StatusCodes.BadWriteNotSupported) : write(context, asked, done);
}
const stamped = new WeakSet();
server.on("request", (request) => {
  for (const asked of request.nodesToWrite ?? []) if (asked.value.sourceTimestamp) stamped.add(asked);
});
for (const name of ["Measurement", "Setpoint", "Gain", "IntegralTime"]) add(name, DataType.Float, 0, true);
add("MeasurementBad", DataType.Boolean, false, true);
add("Trim", DataType.Float, 0, false);
add("Heartbeat", DataType.UInt16, 0, false);
add("Name", DataType.String, "a PLC", true);

let integral = 0;
let last = performance.now();
setInterval(() => {
  const now = performance.now();
  if (values.IntegralTime > 0 && !values.MeasurementBad) {
    const action = values.Gain * (values.Setpoint - values.Measurement);
    integral += (action * (now - last)) / 1000 / values.IntegralTime;
    values.Trim = Math.min(Math.max(action + integral, -150), 100);
  }
  values.Heartbeat = (values.Heartbeat + 1) % 65536;
  last = now;
}, 5);
await server.start();
say({ certificate: server.certificateFile });
