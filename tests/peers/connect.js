// Shared by the peers. Settings come as JSON in the first argument; results go out as JSON lines.
import { OPCUACertificateManager } from "node-opcua-certificate-manager";
import { MessageSecurityMode, OPCUAClient, SecurityPolicy, UserTokenType } from "node-opcua-client";

export const settings = JSON.parse(process.argv[2]);
export const tag = (name) => `ns=2;s=${name}`;
export const say = (result) => console.log(`RESULT ${JSON.stringify(result)}`);

export async function newClient(maxRetry) {
  // The server's certificate must be in the trusted folder: nothing unknown is accepted.
  const manager = new OPCUACertificateManager({
    rootFolder: settings.pki,
    automaticallyAcceptUnknownCertificate: !settings.policy,
  });
  await manager.initialize();
  return OPCUAClient.create({
    applicationName: "node-peer",
    clientCertificateManager: manager,
    securityMode: MessageSecurityMode[settings.mode ?? "None"],
    securityPolicy: SecurityPolicy[settings.policy ?? "None"],
    connectionStrategy: { initialDelay: 200, maxDelay: 1000, maxRetry },
    defaultSecureTokenLifetime: settings.tokenLifetime,
    endpointMustExist: true,
  });
}

export function identity() {
  if (!settings.user) return { type: UserTokenType.Anonymous };
  return { type: UserTokenType.UserName, userName: settings.user, password: process.env.PASSWORD };
}
