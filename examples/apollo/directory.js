// Page through the targets with Apollo Client, then keep that list current by the feed.
//
//   npm install
//   WHOSWHERE_TOKEN=... node directory.js [how many changes to wait for]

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
  cache: new InMemoryCache({ possibleTypes: { Target: ["Container", "Thread"] } }),
});

const TARGET = gql`
  fragment Listed on Target { id name lastMessageAt participants { totalCount } }
`;
const TARGETS = gql`
  query ($after: String) {
    feedCursor
    recentTargets(first: 5, after: $after) { nodes { ...Listed } pageInfo { hasNextPage endCursor } }
  }
  ${TARGET}
`;
const CHANGES = gql`
  subscription ($after: String) { targetChanges(after: $after) { cursor id target { ...Listed } } }
  ${TARGET}
`;

const show = (...parts) => console.log(JSON.stringify(parts)); // names are untrusted, so they are quoted
const list = new Map();
let cursor;
let remaining = Number(process.argv[2] ?? Infinity);

async function start() {
  list.clear();
  cursor = undefined;
  for (let page = { hasNextPage: true }; page.hasNextPage; ) {
    const { data } = await client.query({ query: TARGETS, variables: { after: page.endCursor }, fetchPolicy: "network-only" });
    cursor ??= data.feedCursor; // the first page's, so that nothing that happens while we page is missed
    for (const target of data.recentTargets.nodes) list.set(target.id, target);
    page = data.recentTargets.pageInfo;
  }
  for (const { name, participants } of list.values()) show(name, participants.totalCount);
  show("following");
  follow();
}

function follow() {
  client.subscribe({ query: CHANGES, variables: { after: cursor } }).subscribe(({ data, error }) => {
    const code = error?.errors?.[0]?.extensions?.code;
    if (code === "CURSOR_EXPIRED") return void start();
    if (code) throw error;
    if (error) return void setTimeout(follow, 1000);
    const { id, target } = data.targetChanges;
    cursor = data.targetChanges.cursor;
    if (target) list.set(id, target);
    else list.delete(id);
    show(target ? "put" : "removed", target?.name, list.size);
    if (--remaining === 0) process.exit();
  });
}

await start();
