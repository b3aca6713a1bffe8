// Pages a list with Relay's own hook, from the compiled documents in a folder, and prints what it holds after each page.
import { createRequire } from "node:module";
import React from "react";
import Relay from "react-relay";
import renderer from "react-test-renderer";
import Runtime from "relay-runtime";

const [folder, url, token, direction] = process.argv.slice(2);
const compiled = (name) => createRequire(`${folder}/`)(`./__generated__/${name}.graphql.js`);
const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
const network = Runtime.Network.create(async ({ text }, variables) => {
  const response = await fetch(url, { method: "POST", headers, body: JSON.stringify({ query: text, variables }) });
  return response.json();
});
const environment = new Runtime.Environment({ network, store: new Runtime.Store(new Runtime.RecordSource()) });

function Busiest() {
  const root = Relay.useLazyLoadQuery(compiled("BusiestQuery"), direction === "back" ? { last: 2 } : { first: 2 });
  const list = Relay.usePaginationFragment(compiled("Busiest_list"), root);
  const names = list.data.containers.edges.map((edge) => edge.node.name).join("");
  const [hasMore, load] = direction === "back" ? [list.hasPrevious, list.loadPrevious] : [list.hasNext, list.loadNext];
  React.useEffect(() => {
    console.log(names);
    if (hasMore) setTimeout(() => load(2), 10);
    else process.exit();
  }, [names]);
  return null;
}

const page = React.createElement(React.Suspense, { fallback: null }, React.createElement(Busiest));
renderer.create(React.createElement(Relay.RelayEnvironmentProvider, { environment }, page));
