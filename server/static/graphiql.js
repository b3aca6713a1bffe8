const ENDPOINT = new URL("../graphql", import.meta.url).href;

const EXAMPLES = [
  `# Press the play button, or Ctrl+Enter. The other tabs hold more examples.
query Directory {
  spaces(first: 3) {
    nodes {
      platform
      name
      containers(first: 3) {
        nodes {
          name
          messageCount
          nameHistory { nodes { name firstSeen } }
          threads(first: 2) {
            nodes {
              threadId
              name
              participants(first: 3) { nodes { name messageCount } }
            }
          }
        }
      }
    }
  }
}`,
  `query RecentTargets {
  recentTargets(first: 10) {
    nodes {
      platform
      name
      containerId
      lastMessageAt
      ... on Thread { threadId container { name } }
    }
    pageInfo { hasNextPage endCursor }
  }
}`,
  `query People {
  people(first: 5) {
    nodes {
      name
      messageCount
      identities { nodes { platform senderId name storageKey } }
    }
  }
}`,
  `# Runs until you stop it. Send an event, and it shows here.
subscription Live {
  recentTargets {
    cursor
    target { platform name lastMessageAt }
  }
}`,
];

function notify(text) {
  Object.assign(document.getElementById("notice"), { textContent: text, hidden: false });
}

function start({ GraphiQL, React, ReactDOM }) {
  const linked = new URLSearchParams(location.hash.slice(1));
  const fetcher = GraphiQL.createFetcher({
    url: ENDPOINT,
    subscriptionUrl: ENDPOINT.replace(/^http/, "ws"),
    enableIncrementalDelivery: false,
  });
  const tabs = linked.has("query")
    ? { query: linked.get("query"), variables: linked.get("variables") ?? "" }
    : { defaultTabs: EXAMPLES.map((query) => ({ query })) };
  ReactDOM.createRoot(document.getElementById("graphiql")).render(React.createElement(GraphiQL, { fetcher, ...tabs }));
}

if (window.GraphiQL && window.ReactDOM) {
  start(window);
  const response = await fetch(`${ENDPOINT}?query={__typename}`, { headers: { accept: "application/json" } });
  if (response.status === 401) {
    notify('Not signed in. Run "whoswhere login" and open its link, or put {"authorization": "Bearer …"} under Headers.');
  }
} else {
  notify("GraphiQL's files could not be loaded. If WHOSWHERE_GRAPHIQL_ASSETS is set, check it or unset it.");
}
