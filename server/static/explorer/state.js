// What is shown is all in the URL, as in #/people?text=ada&sort=NAME, so it can be shared, reloaded and gone back to.

export function current() {
  const [, path, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  return { path, state: Object.fromEntries(new URLSearchParams(query)) };
}

export function href(path, state = {}) {
  const query = new URLSearchParams(Object.entries(state).filter(([, value]) => value)).toString();
  return `#/${path}${query && `?${query}`}`;
}

/** For a view that redraws itself. What is typed replaces its entry in the history, and does not add one a letter. */
export function remember(changes, { replace = false } = {}) {
  const { path, state } = current();
  history[replace ? "replaceState" : "pushState"](null, "", href(path, { ...state, ...changes }));
}

export function go(path, state) {
  history.pushState(null, "", href(path, state));
}
