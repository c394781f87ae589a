// An OpenID provider on loopback. It prints its issuer, then reads the client's callback address,
// then "stop" or "start", and answers each line with "done". It ends when its input does.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { createInterface } from "node:readline";
import { text } from "node:stream/consumers";
import Provider from "oidc-provider";

const LOGIN = `<!doctype html><html lang="en"><title>Test provider</title><form method="post">
<label>Subject <input name="subject"></label><label>Address <input name="email"></label>
<button>Log in</button></form></html>`;
const emails = new Map();

function makeProvider(issuer, callback) {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  return new Provider(issuer, {
    clients: [{ client_id: "trialbook", client_secret: "test-secret", redirect_uris: [callback] }],
    jwks: { keys: [privateKey.export({ format: "jwk" })] },
    cookies: { keys: [randomUUID()] },
    pkce: { required: () => true },
    claims: { email: ["email"] },
    features: { devInteractions: { enabled: false } },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, email: emails.get(sub) }) }),
    // Consent is taken as given.
    async loadExistingGrant({ oidc }) {
      const grant = new oidc.provider.Grant({
        clientId: oidc.client.clientId,
        accountId: oidc.session.accountId,
      });
      grant.addOIDCScope("openid email");
      await grant.save();
      return grant;
    },
    // The stock page fetches a font from outside.
    renderError(ctx, out) {
      ctx.body = out;
    },
  });
}

async function answer(request, response) {
  if (request.url === "/favicon.ico") return response.writeHead(204).end();
  if (!request.url.startsWith("/interaction/")) return provider.callback()(request, response);
  if (request.method === "GET") {
    return response.writeHead(200, { "Content-Type": "text/html" }).end(LOGIN);
  }
  const typed = new URLSearchParams(await text(request));
  emails.set(typed.get("subject"), typed.get("email"));
  return provider.interactionFinished(request, response, {
    login: { accountId: typed.get("subject") },
  });
}

let provider;
const server = createServer(answer);
await once(server.listen(0, "127.0.0.1"), "listening");
const { port } = server.address();
// Trialbook is at 127.0.0.1, so the browser takes this for another site, as it would a real one.
const issuer = `http://localhost:${port}`;
console.log(`issuer ${issuer}`);

for await (const line of createInterface({ input: process.stdin })) {
  if (line === "stop") server.close().closeAllConnections();
  else if (line === "start") await once(server.listen(port, "127.0.0.1"), "listening");
  else provider = makeProvider(issuer, line);
  console.log("done");
}
process.exit();
