// Page through the nested directory with Apollo Client, then follow the feed.
//
//   npm install
//   WHOSWHERE_TOKEN=... node directory.js [how many updates to wait for]

import { ApolloClient, ApolloLink, HttpLink, InMemoryCache, gql } from "@apollo/client";
import { GraphQLWsLink } from "@apollo/client/link/subscriptions";
import { createClient } from "graphql-ws";
import WebSocket from "ws";

const uri = `${process.env.WHOSWHERE_URL ?? "http://127.0.0.1:8000"}/graphql`;
const headers = { authorization: `Bearer ${process.env.WHOSWHERE_TOKEN}` };

// graphql-ws would subscribe again by itself, but from the first cursor. So its retries are off, and follow() does it.
const socket = createClient({ url: uri.replace("http", "ws"), webSocketImpl: WebSocket, connectionParams: headers, retryAttempts: 0 });
const client = new ApolloClient({
  link: ApolloLink.split(({ operationType }) => operationType === "subscription", new GraphQLWsLink(socket), new HttpLink({ uri, headers })),
  cache: new InMemoryCache(),
});

const CONTAINERS = gql`
  query ($after: String) {
    feedCursor
    containers(first: 5, after: $after) {
      nodes { id name space { id name } threads(first: 3) { nodes { id threadId participants { totalCount } } } }
      pageInfo { hasNextPage endCursor }
    }
  }
`;
const UPDATES = gql`
  subscription ($after: String) { recentTargets(after: $after) { cursor target { id name lastMessageAt } } }
`;

const show = (...parts) => console.log(JSON.stringify(parts)); // names are untrusted, so they are quoted

let cursor;
for (let page = { hasNextPage: true }; page.hasNextPage; ) {
  const { data } = await client.query({ query: CONTAINERS, variables: { after: page.endCursor } });
  cursor ??= data.feedCursor; // the first page's, so that nothing that happens while we page is missed
  for (const { space, name, threads } of data.containers.nodes) show(space?.name, name, threads.nodes.length);
  page = data.containers.pageInfo;
}

let remaining = Number(process.argv[2] ?? Infinity);
function follow() {
  client.subscribe({ query: UPDATES, variables: { after: cursor } }).subscribe(({ data, error }) => {
    if (error?.errors?.[0]?.extensions?.code) throw error; // such as CURSOR_EXPIRED: start again from the top
    if (error) return void setTimeout(follow, 1000);
    cursor = data.recentTargets.cursor;
    show("updated", data.recentTargets.target.name);
    if (--remaining === 0) process.exit();
  });
}
show("following");
follow();
