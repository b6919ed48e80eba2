// Loads a NodeSet2 file, as an engineering tool would, and reports what it holds.
import { AddressSpace } from "node-opcua-address-space";
import { generateAddressSpace } from "node-opcua-address-space/nodeJS.js";
import { nodesets } from "node-opcua-nodesets";
import { say, settings } from "./connect.js";

const space = AddressSpace.create();
await generateAddressSpace(space, [nodesets.standard, settings.file]);
const index = space.getNamespaceIndex("urn:ebullated-twin");
const find = (name) => space.findNode(`ns=${index};s=${name}`);
const value = (name) => find(name).readValue().value.value;
say({
  variables: space.rootFolder.objects
    .findReferencesAsObject("Organizes", true)
    .filter((object) => object.nodeId.namespace === index)
    .flatMap((object) => object.getComponents().filter((node) => node.dataType))
    .map((node) => node.nodeId.value),
  range: [value("Feed.Trim.EURange").low, value("Feed.Trim.EURange").high],
  unit: value("Reactor.TempTop.EngineeringUnits").displayName.text,
  access: [find("Feed.Trim").accessLevel, find("Sim.Step").accessLevel],
  locations: value("TIC.Location.EnumValues").map((each) => each.displayName.text),
  arguments: find("Sim.Exchange").getInputArguments().map((each) => each.name),
});
process.exit(0);
