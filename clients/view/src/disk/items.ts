// What a disk's events add up to.
import type { Event } from "../api";
import type { Blocks } from "../lib/format";
import type { Sort } from "../scsi/cdb";
import type { IconName } from "../ui/icon";

/** A place on both axes of the timeline. */
export interface Moment {
  /** Counts the events that the page has got. */
  order: number;
  /** On the disk's clock, in seconds. */
  time: number;
}

export type Outcome = "good" | "harmed" | "notice" | "failed" | "aborted" | "pending" | "unknown";

export interface Command {
  kind: "command";
  /** The sequence number of `event`. */
  key: number;
  /** The first that was seen of it. */
  event: Event;
  start: Moment;
  sort: Sort;
  lane: Lane;
  row: number;
  outcome: Outcome;
  hits: { event: Event; at: Moment }[];
  held?: Moment;
  /** Of an unknown outcome, when it was found to have ended. */
  end?: Moment;
  ending?: Event;
  /** What has aborted or refused it, or has lost its data. */
  cause?: Item;
  /** Of one that was answered as done, what has gone wrong. It completes "This write". */
  harm?: string;
  /** Whether the farm has lost events during which it ran, or before them. */
  mayLackEvents: boolean;
}

/** Anything else that has happened: a task management function, a reset, a new fault. */
export interface Change {
  kind: "change";
  key: number;
  event: Event;
  start: Moment;
}

export type Item = Command | Change;

/** The commands of one initiator through one port. */
export interface Lane {
  name: string;
  /** The last command of each row; those that overlap are in different rows. */
  rows: Command[];
}

export const OUTCOMES: Record<Outcome, { words: string; icon: IconName }> = {
  good: { words: "Worked", icon: "good" },
  harmed: { words: "Harmed silently", icon: "harmed" },
  notice: { words: "Notice", icon: "notice" },
  failed: { words: "Failed", icon: "failed" },
  aborted: { words: "Aborted", icon: "aborted" },
  pending: { words: "Unfinished", icon: "pending" },
  unknown: { words: "End not seen", icon: "unknown" },
};

const INTERRUPTIONS = ["reset", "power cut", "power on", "power stays off", "rollback"];

/** Of a command that has got a status. */
export function outcomeOf({ failed, sense }: Event): Outcome {
  if (failed) return "failed";
  return sense ? "notice" : "good";
}

export function isFailure(item: Item): boolean {
  return item.kind === "command" && (item.outcome === "failed" || item.outcome === "aborted");
}

/** What somebody whose test has failed should look at. */
export function isProblem(item: Item): boolean {
  if (item.kind === "change") return lossOf(item).count > 0;
  return isFailure(item) || item.outcome === "harmed";
}

/** Of a power cut: how many writes it has lost, and the blocks of the first of them. */
export function lossOf({ event }: Change): { count: number; blocks: Blocks[] } {
  if (event.what !== "power cut") return { count: 0, blocks: [] };
  const ranges = [...event.detail.matchAll(/(\d+)-(\d+)/g)];
  return {
    count: parseInt(event.detail) || 0,
    blocks: ranges.map(([, first = "", last = ""]) => ({
      first: BigInt(first),
      last: BigInt(last),
    })),
  };
}

/** As `diskfarm fault add` takes it. */
export const kindOfFault = ({ detail }: Event): string =>
  /^fault \d+ \((.*)\)/.exec(detail)?.[1] ?? "";

/** Whether it reaches the commands of all initiators. */
export const isInterruption = (change: Change): boolean =>
  INTERRUPTIONS.includes(change.event.what);

/** Whether it cycles the power, and so brings changes of its own. */
export const hasSequels = ({ event }: Change): boolean =>
  ["power cut", "rollback"].includes(event.what);

/** Whether it is of the sort that those bring. */
export const mayBeSequel = ({ event }: Change): boolean =>
  ["nexus lost", "power on", "power stays off"].includes(event.what);

export function senderOf({ initiator, port }: { initiator: string; port: number }): string {
  return port > 1 ? `${initiator} port ${port}` : initiator;
}

/** The same for all its sessions: an iSCSI initiator has a new ID at each login. */
export function hostOf({ initiator, port }: { initiator: string; port: number }): string {
  return senderOf({ initiator: initiator.replace(/,i,0x[\da-f]{12}$/, ""), port });
}

/** The farm chooses tags from here on for initiators that name none. */
export const FIRST_CHOSEN_TAG = 1n << 63n;
