import type { Blocks } from "../lib/format";
import { hostOf, isFailure, isInterruption, type Command, type Item } from "./items";

/** By the value of the URL's "outcome". */
export const OUTCOME_FILTERS = new Map<
  string,
  { words: string; takes: (command: Command) => boolean }
>([
  ["failed", { words: "Failed or aborted", takes: isFailure }],
  ["harmed", { words: "Harmed silently", takes: (it) => it.outcome === "harmed" }],
  ["hit", { words: "Hit by a fault", takes: (it) => it.hits.length > 0 }],
  ["pending", { words: "Unfinished", takes: (it) => it.outcome === "pending" }],
  ["notice", { words: "With a notice", takes: (it) => it.outcome === "notice" }],
  ["good", { words: "Worked", takes: (it) => it.outcome === "good" }],
]);

const NUMBER = String.raw`(0x[\da-f]{1,16}|\d{1,20})`;
const RANGE = new RegExp(String.raw`^${NUMBER}(?:(?:-|–|\.\.)${NUMBER})?$`, "i");
const LAST_BLOCK = 2n ** 64n - 1n;

/** "100", "100-107" or "0x64"; nothing if it is none of them. */
export function parseBlocks(text: string): Blocks | undefined {
  const [, from, to = from] = RANGE.exec(text.replace(/[\s_]|,(?=\d{3}\b)/g, "")) ?? [];
  if (from === undefined || to === undefined) return undefined;
  const [first, last] = [BigInt(from), BigInt(to)];
  return first <= last && last <= LAST_BLOCK ? { first, last } : undefined;
}

/** Resets and power cuts pass any filter, since they explain so much. */
export function filterOf(params: URLSearchParams): (item: Item) => boolean {
  const initiator = params.get("initiator");
  const blocks = parseBlocks(params.get("blocks") ?? "");
  const outcome = OUTCOME_FILTERS.get(params.get("outcome") ?? "");
  return (item) => {
    if (item.kind === "change" && isInterruption(item)) return true;
    if (initiator && hostOf(item.event) !== initiator) return false;
    if (item.kind === "change") return !blocks && !outcome;
    // UNMAP's blocks are only known once its data has come.
    const { lba } = item.ending ?? item.event;
    if (blocks && !(lba && lba.first <= blocks.last && blocks.first <= lba.last)) return false;
    return outcome?.takes(item) ?? true;
  };
}
