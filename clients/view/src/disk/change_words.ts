// What has happened to a disk apart from its commands, in words.
import { EventKind } from "../api";
import { capitalized, plural, range } from "../lib/format";
import { lossOf, type Change } from "./items";

const AFTER_RESET = "Unfinished commands were aborted, and each host is told at its next command.";

/** By the name in the trace. */
const CHANGES = new Map([
  ["power cut", "The disk has lost its power."],
  ["power on", `The disk has started afresh. ${AFTER_RESET}`],
  ["power stays off", "The disk is off. It answers nothing until its power is restored."],
  ["reset", `The disk was reset. ${AFTER_RESET}`],
  ["rollback", "The disk has begun to go back to a snapshot, which undoes what was written since."],
  ["nexus lost", "This host's connection has ended, and with it any unfinished commands."],
  ["ACA established", "After this host's error, the queue is frozen until the host clears that."],
  ["CA established", "After this host's error, the queue waits for the host's next command."],
  ["ACA cleared", "The queue, which this host's error had frozen, goes on."],
  ["CA cleared", "The queue, which has waited for this host, goes on."],
  ["unit attention raised", "Hosts are told of this at their next command."],
  ["mode values changed", "The disk's settings have changed. Other hosts are told."],
  ["resized", "The disk has a new size. Hosts are told at their next command."],
  ["erase started", "The disk has begun to erase all its data."],
  ["failure predicted", "The disk expects to fail soon, and says so to hosts that ask."],
  ["drive died", "From now on the disk fails its commands."],
  ["access state changed", "A path to the disk has become more or less usable."],
]);

/** Task management functions: the standard's name, and what the host asks for. */
const FUNCTIONS = new Map([
  ["abort-task", ["ABORT TASK", "abort one of its commands"]],
  ["abort-task-set", ["ABORT TASK SET", "abort all its commands"]],
  ["clear-task-set", ["CLEAR TASK SET", "abort all commands of its queue, also those of others"]],
  ["clear-aca", ["CLEAR ACA", "let the queue go on after its error"]],
  ["lu-reset", ["LOGICAL UNIT RESET", "reset itself"]],
  ["nexus-reset", ["I_T NEXUS RESET", "forget its connection, and abort its commands"]],
  ["target-reset", ["TARGET RESET", "reset every disk of its target"]],
  ["hard-reset", ["HARD RESET", "reset every disk of its target, as a reset of the bus does"]],
  ["query-async-event", ["QUERY ASYNCHRONOUS EVENT", "say whether it has something to tell"]],
  ["query-task", ["QUERY TASK", "say whether it still has one of its commands"]],
  ["query-task-set", ["QUERY TASK SET", "say whether it still has any of its commands"]],
]);

/** A fault that hits a function is an event of its own, with the function's name. */
const isOfFunction = ({ event }: Change): boolean =>
  event.kind === EventKind.FUNCTION || (event.kind === EventKind.FAULT_HIT && event.task === 0n);

export function nameOfChange(change: Change): string {
  const { kind, what } = change.event;
  if (kind === EventKind.ABORTED) return "Linked commands aborted";
  if (!isOfFunction(change)) return capitalized(what);
  return FUNCTIONS.get(what)?.[0] ?? what.toUpperCase().replaceAll("-", " ");
}

/** In a few words. */
export function resultOfChange(change: Change): string {
  const { what, detail } = change.event;
  if (what !== "power cut") return detail;
  const { count } = lossOf(change);
  return count === 0 ? "No write lost" : `${plural(count, "write")} lost`;
}

function explainLoss(change: Change): string {
  const { count, blocks } = lossOf(change);
  if (count === 0) return "No write was lost.";
  const which = count > blocks.length ? `The first ${blocks.length} were to` : "Blocks:";
  return `It has lost ${plural(count, "write")} that no flush had made durable. ${which} ${blocks.map(range).join(", ")}.`;
}

export function explainChange(change: Change): string[] {
  const { kind, what, detail } = change.event;
  if (isOfFunction(change)) {
    const purpose = FUNCTIONS.get(what)?.[1] ?? "manage its commands";
    const stopped = kind === EventKind.FAULT_HIT ? ["A fault has kept it from running."] : [];
    return [`This host asks the disk to ${purpose}.`, ...stopped];
  }
  const more =
    what === "power cut"
      ? explainLoss(change)
      : !detail.startsWith("fault ") && detail && `(${detail})`;
  return [CHANGES.get(what), more].filter((it): it is string => Boolean(it));
}
