// Commands that were answered as done, and that a fault has kept from doing what their host believes.
import { KEYS } from "../scsi/sense";
import { kindOfFault, type Command } from "./items";

/** By the kind of the fault. */
const HARMS = new Map([
  ["corrupt", "has moved wrong data"],
  ["lost-write", "was not stored"],
  ["torn-write", "may not be stored whole"],
  ["misdirected-write", "went to other blocks"],
  ["misdirected-read", "returned the data of other blocks"],
  ["short-read", "returned only part of its data"],
  ["ignore-flush", "has made nothing durable"],
  ["override", "got a made-up answer"],
  ["sense", "has met an error that is told later"],
]);

/** Whether its host takes it to have done its work. */
export function seemsDone({ outcome, ending }: Command): boolean {
  return outcome === "good" || (outcome === "notice" && ending?.sense?.key !== KEYS.attention);
}

/** For a command that has just ended. */
export function markIfHit(command: Command, mayHaveCache: boolean): void {
  if (!seemsDone(command)) return;
  const kinds = command.hits
    .map((it) => kindOfFault(it.event))
    .filter(
      (it) =>
        (it !== "ignore-flush" || mayHaveCache) && (it !== "sense" || command.outcome === "good"),
    );
  command.harm = kinds.map((it) => HARMS.get(it)).find(Boolean);
  if (command.harm) command.outcome = "harmed";
}
