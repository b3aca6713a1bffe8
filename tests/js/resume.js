// Subscribes with graphql-ws or graphql-sse, hangs up after every two updates, and resumes from the last cursor.
import { createClient as overEvents } from "graphql-sse";
import { createClient as overSocket } from "graphql-ws";
import WebSocket from "ws";

let [transport, url, token, after, count] = process.argv.slice(2);
const headers = { authorization: `Bearer ${token}` };
const query = "subscription ($after: String) { recentTargets(after: $after) { cursor target { containerId } } }";

for (let received = 0; received < count; ) {
  const client =
    transport === "graphql-ws"
      ? overSocket({ url: url.replace("http", "ws"), webSocketImpl: WebSocket, connectionParams: headers })
      : overEvents({ url, headers });
  for await (const { data } of client.iterate({ query, variables: { after } })) {
    after = data.recentTargets.cursor;
    console.log(data.recentTargets.target.containerId);
    if (++received % 2 === 0) break;
  }
  await client.dispose();
}
