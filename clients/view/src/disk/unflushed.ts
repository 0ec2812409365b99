import type { Blocks } from "../lib/format";
import { hasFua, isImmediate } from "../scsi/cdb";
import { KEYS } from "../scsi/sense";
import { seemsDone } from "./harm";
import { isInterruption, kindOfFault, lossOf, type Change, type Command } from "./items";

const MOST_WRITES = 50_000;

/** Nothing if they are in its data, as those of UNMAP are. */
const blocksOf = ({ ending, event }: Command): Blocks | undefined => (ending ?? event).lba;

function mayTouch(write: Command, lost: Blocks): boolean {
  const blocks = blocksOf(write);
  return !blocks || (blocks.first <= lost.last && lost.first <= blocks.last);
}

/**
 * The writes that may be only in the disk's cache. A power cut names blocks and no commands, so a
 * write is said to be lost only if no other could be meant.
 */
export class Unflushed {
  private writes: Command[] = [];
  /** The order from which on no write is missing here. */
  private wholeFrom = -Infinity;
  /** The order before which all writes are durable. */
  private settledAt = -Infinity;

  noteGap(order: number): void {
    this.wholeFrom = order;
  }

  /** For a command that has ended, and been marked if a fault has harmed it. */
  noteEnd(command: Command): void {
    const { sort, event, ending, start, hits, mayLackEvents } = command;
    const isIgnored = mayLackEvents || hits.some((it) => kindOfFault(it.event) === "ignore-flush");
    if (sort === "flush" && seemsDone(command) && !isImmediate(event.cdb) && !isIgnored) {
      // The farm's disks flush all blocks, whichever are asked for.
      this.writes = this.writes.filter((it) => (it.end?.order ?? 0) > start.order);
      this.settledAt = Math.max(this.settledAt, start.order);
    }
    const isDurable = hasFua(event.cdb) && !isIgnored;
    if (sort !== "write" || isDurable || ending?.sense?.key === KEYS.attention) return;
    if (this.writes.push(command) > MOST_WRITES) {
      this.writes.splice(0, MOST_WRITES / 2);
      this.noteGap(start.order);
    }
  }

  /** `running` are the commands that have not ended. */
  noteChange(change: Change, running: Iterable<Command>): void {
    if (!isInterruption(change)) return;
    if (lossOf(change).count > 0)
      this.markLost(
        change,
        [...running].filter((it) => it.sort === "write"),
      );
    this.writes = []; // The other interruptions flush the cache.
    this.settledAt = change.start.order;
  }

  private markLost(cut: Change, running: Command[]): void {
    const { count, blocks } = lossOf(cut);
    const certain = new Map<Command, Blocks>();
    const possible = new Set(count > blocks.length ? this.writes : []);
    for (const lost of blocks) {
      const meant = [...this.writes, ...running].filter((it) => mayTouch(it, lost));
      for (const write of meant) possible.add(write);
      if (meant[0] && meant.length === 1 && this.settledAt >= this.wholeFrom)
        certain.set(meant[0], lost);
    }
    for (const write of [...possible].filter(seemsDone)) {
      const [lost, own] = [certain.get(write), blocksOf(write)];
      const isWhole = lost?.first === own?.first && lost?.last === own?.last;
      const harm = lost ? (isWhole ? "was lost" : "has lost blocks") : "may have been lost";
      Object.assign(write, { outcome: "harmed", harm: `${harm} in a power cut`, cause: cut });
    }
  }
}
