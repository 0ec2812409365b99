// What is shown lives in the URL's fragment, as "#/disk/NS/ID?outcome=failed", and so survives a
// reload, also in a file.
import { useLayoutEffect, useState } from "preact/hooks";

export interface Route {
  path: string[];
  params: URLSearchParams;
}

/** A parameter without a value is taken out. */
export type Params = Record<string, string | number | undefined>;

// Browsers refuse a page that changes its URL at every move of a drag.
const MILLISECONDS_BETWEEN_WRITES = 400;
const WRITES_AT_ONCE = 30;

const listeners = new Set<() => void>();
let route = read();
let writesLeft = WRITES_AT_ONCE;
let isUnwritten = false;

function read(): Route {
  const [path = "", ...query] = location.hash.slice(1).split("?");
  return { path: path.split("/").filter(Boolean), params: new URLSearchParams(query.join("?")) };
}

function write(): void {
  isUnwritten = writesLeft === 0;
  if (isUnwritten) return;
  writesLeft -= 1;
  history.replaceState(null, "", hrefOf(route.path, Object.fromEntries(route.params)));
}

function show(next: Route): void {
  route = next;
  for (const listener of listeners) listener();
}

setInterval(() => {
  writesLeft = Math.min(WRITES_AT_ONCE, writesLeft + 1);
  if (isUnwritten) write();
}, MILLISECONDS_BETWEEN_WRITES);

addEventListener("hashchange", () => {
  isUnwritten = false;
  show(read());
});

function queryOf(params: Params): URLSearchParams {
  const given = Object.entries(params).filter(([, value]) => value !== undefined && value !== "");
  return new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
}

/** The parts of `path` are IDs, which need no escapes. */
export function hrefOf(path: string[], params: Params = {}): string {
  const query = queryOf(params).toString();
  return `#/${path.join("/")}${query && "?"}${query}`;
}

/** Changes the view in place: "Back" leads to the one before. */
export function setParams(changes: Params): void {
  show({ path: route.path, params: queryOf({ ...Object.fromEntries(route.params), ...changes }) });
  write();
}

export function useRoute(): Route {
  const [, setSeen] = useState(route);
  useLayoutEffect(() => {
    const listener = (): void => setSeen(route);
    listeners.add(listener);
    return () => listeners.delete(listener);
  }, []);
  return route;
}

/** Nothing if it is missing, or no number. */
export function numberIn(params: URLSearchParams, name: string): number | undefined {
  const number = Number(params.get(name) || NaN);
  return Number.isFinite(number) ? number : undefined;
}
