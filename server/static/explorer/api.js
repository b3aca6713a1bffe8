// The explorer knows the server only through its public GraphQL API.

/** Found from this file's own address, so that it holds behind a proxy at any path. */
export const route = (path) => new URL(`../../${path}`, import.meta.url).href;

export class ApiError extends Error {
  constructor({ message, code, extensions }) {
    super(message);
    this.code = code ?? extensions?.code;
  }
}

export function authorization() {
  const token = sessionStorage.getItem("token");
  return token ? { authorization: `Bearer ${token}` } : {};
}

export async function request(path, body) {
  const sent = body && { method: "POST", body: JSON.stringify(body) };
  const headers = { "content-type": "application/json", ...authorization() };
  const response = await fetch(route(path), { headers, ...sent }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  const answer = await response.json().catch(() => {
    throw new Error(`The server, or a proxy before it, answered with status ${response.status}.`);
  });
  if (answer.errors) throw new ApiError(answer.errors[0]);
  return answer;
}

export const ask = async (query, variables = {}) => (await request("graphql", { query, variables })).data;

export const USER_ERRORS = "userErrors { code message }";

export async function change(mutation, variables) {
  const [payload] = Object.values(await ask(mutation, variables));
  if (payload.userErrors.length) throw new ApiError(payload.userErrors[0]);
  return payload;
}

/** Subscribe after a cursor until `signal` aborts. A lost connection resumes from the last cursor received. */
export function follow(query, after, { signal, onEvent, onLive, onError }) {
  let socket;
  let failures = 0;
  const send = (message) => socket.send(JSON.stringify(message));

  function connect() {
    if (signal.aborted) return;
    socket = new WebSocket(route("graphql").replace(/^http/, "ws"), "graphql-transport-ws");
    socket.onopen = () => send({ type: "connection_init", payload: authorization() });
    socket.onmessage = ({ data }) => receive(JSON.parse(data));
    socket.onclose = ({ code }) => {
      if (signal.aborted) return;
      onLive(false);
      if (code === 4403) onError(new ApiError({ message: "Signed out.", code: "UNAUTHENTICATED" }));
      else setTimeout(connect, Math.min(250 * 2 ** failures++, 5000));
    };
  }

  function receive({ type, payload }) {
    if (signal.aborted) return;
    if (type === "connection_ack") {
      send({ type: "subscribe", id: "1", payload: { query, variables: { after } } });
      failures = 0;
      onLive(true);
    } else if (type === "next" && payload.data) {
      const [event] = Object.values(payload.data);
      after = event.cursor;
      onEvent(event);
    } else if (type === "error") {
      const error = new ApiError(payload[0]);
      if (error.code === "UNAVAILABLE") socket.close();
      else onError(error);
    }
  }

  signal.addEventListener("abort", () => socket?.close());
  connect();
}
