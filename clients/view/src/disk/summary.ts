// An item in a few words.
import { EventKind } from "../api";
import { blocksInWords, capitalized, duration } from "../lib/format";
import { codeOf } from "../scsi/sense";
import type { IconName } from "../ui/icon";
import { OUTCOMES, type Change, type Command, type Item } from "./items";

export function nameOf(item: Item): string {
  if (item.kind === "command") return item.event.what;
  return item.event.kind === EventKind.ABORTED
    ? "Linked commands aborted"
    : capitalized(item.event.what);
}

export function iconOf(item: Item): IconName {
  if (item.kind === "command") return OUTCOMES[item.outcome].icon;
  if (item.event.kind === EventKind.FAULT_HIT) return "fault";
  if (item.event.what.startsWith("power")) return "power";
  return item.event.what === "reset" ? "reset" : "change";
}

function endOf({ ending, outcome, held }: Command): string {
  if (!ending) return outcome === "pending" && held ? "Held" : OUTCOMES[outcome].words;
  if (ending.sense) return `${codeOf(ending.sense)} ${ending.sense.name || ending.sense.keyName}`;
  return ending.status || "Aborted";
}

const detailOf = ({ event }: Change): string => event.detail;

export function resultOf(item: Item): string {
  return item.kind === "command" ? endOf(item) : detailOf(item);
}

export function latencyOf(item: Item): number | undefined {
  return item.kind === "command" && item.ending && item.end
    ? item.end.time - item.start.time
    : undefined;
}

/** For a tooltip. */
export function describeItem(item: Item): string {
  const latency = latencyOf(item);
  const { lba } = item.event;
  const hits = item.kind === "command" ? item.hits.map((it) => `hit by ${it.event.detail}`) : [];
  const parts = [
    nameOf(item),
    lba && blocksInWords(lba),
    resultOf(item),
    ...new Set(hits),
    latency !== undefined && duration(latency),
  ];
  return parts.filter(Boolean).join(" · ");
}
