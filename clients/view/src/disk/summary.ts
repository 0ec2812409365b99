// An item in a few words.
import { EventKind, type Task, type TaskSet } from "../api";
import { blocksInWords, duration, range } from "../lib/format";
import { codeOf } from "../scsi/sense";
import type { IconName } from "../ui/icon";
import { nameOfChange, resultOfChange } from "./change_words";
import { OUTCOMES, type Command, type Item } from "./items";

export function nameOf(item: Item): string {
  return item.kind === "command" ? item.event.what : nameOfChange(item);
}

export function iconOf(item: Item): IconName {
  if (item.kind === "command") return OUTCOMES[item.outcome].icon;
  if (item.event.kind === EventKind.FAULT_HIT) return "fault";
  if (item.event.what.startsWith("power")) return "power";
  return ["reset", "rollback"].includes(item.event.what) ? "reset" : "change";
}

function endOf({ ending, outcome, held, harm }: Command): string {
  if (!ending) return outcome === "pending" && held ? "Held" : OUTCOMES[outcome].words;
  if (harm) return `${ending.status}, but ${harm}`;
  if (ending.sense) return `${codeOf(ending.sense)} ${ending.sense.name || ending.sense.keyName}`;
  return ending.status || "Aborted";
}

export function resultOf(item: Item): string {
  return item.kind === "command" ? endOf(item) : resultOfChange(item);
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

/** The farm names the command that is waited for by its tag, which only the farm may know. */
export function waitOf({ waitsFor }: Task, set: TaskSet): string {
  return waitsFor.replace(/\btag (\d+) of (\S+)/, (words, tag: string, initiator: string) => {
    const other = set.tasks.find((it) => it.tag === BigInt(tag) && it.initiator === initiator);
    return other ? `${nameOfTask(other)} of ${initiator}` : words;
  });
}

export function nameOfTask({ command, lba }: Task): string {
  return lba && !command.startsWith("SYNCHRONIZE") ? `${command} ${range(lba)}` : command;
}
