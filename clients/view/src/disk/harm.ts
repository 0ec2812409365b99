// Commands that were answered as done, and have not done what their host believes.
import { range, type Blocks } from "../lib/format";
import { hasFua } from "../scsi/cdb";
import { kindOfFault, lossOf, type Change, type Command, type Item } from "./items";

/** By the kind of the fault. */
const HARMS = new Map([
  ["corrupt", "has moved wrong data"],
  ["lost-write", "was not stored"],
  ["torn-write", "was stored only in part"],
  ["misdirected-write", "went to other blocks"],
  ["misdirected-read", "returned the data of other blocks"],
  ["short-read", "returned only part of its data"],
  ["ignore-flush", "has left data in the cache"],
  ["override", "got a made-up answer"],
  ["sense", "has met an error that is told later"],
]);

/** For a command that has got a good status. */
export function markIfHit(command: Command): void {
  command.harm = command.hits.map((it) => HARMS.get(kindOfFault(it.event))).find(Boolean);
  if (command.harm) command.outcome = "harmed";
}

/** The writes to just these blocks that no flush and no earlier cut has settled. */
function unsettledWrites(earlier: Item[], { first, last }: Blocks): Command[] {
  const settled = earlier.findLast((it) => {
    const { what, lba } = it.event;
    if (it.kind === "change") return what === "power cut";
    return (
      it.sort === "flush" && it.outcome === "good" && lba && lba.first <= first && last <= lba.last
    );
  });
  return earlier.filter(
    (it): it is Command =>
      it.kind === "command" &&
      it.sort === "write" &&
      it.outcome === "good" &&
      it.event.lba?.first === first &&
      it.event.lba.last === last &&
      (it.end?.order ?? 0) > (settled?.start.order ?? -1) &&
      !hasFua(it.event.cdb),
  );
}

/** A cut names blocks and no commands. `isWhole` if `earlier` lacks none. */
export function markLostWrites(cut: Change, earlier: Item[], isWhole: boolean): void {
  const { blocks } = lossOf(cut);
  for (const lost of blocks) {
    const writes = unsettledWrites(earlier, lost);
    const isCertain =
      isWhole && writes.length <= blocks.filter((it) => range(it) === range(lost)).length;
    const harm = isCertain ? "was lost in a power cut" : "may have been lost in a power cut";
    for (const write of writes) Object.assign(write, { outcome: "harmed", harm, cause: cut });
  }
}
