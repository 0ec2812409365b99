// Why a command has ended as it has, for somebody who does not know SCSI.
import type { Event, Sense, Task } from "../api";
import { blocksInWords, capitalized } from "../lib/format";
import { purposeOf } from "../scsi/cdb";
import { KEYS, decodeSense } from "../scsi/sense";
import { SENSE_KEYS, STATUSES } from "../scsi/words";
import type { Command } from "./items";

export interface Explanation {
  headline: string;
  sentences: string[];
}

const ASC_OF_READ_ERROR = 0x11;
const CAUSES: Record<string, string> = {
  reset: "A reset has ended it.",
  "power cut": "A power cut has ended it.",
  "power on": "A power cycle has ended it.",
  "power stays off": "A power cut has ended it.",
  "nexus lost": "Its host's connection was lost.",
};

function meaningOf({ key, asc }: Sense, hasFailed: boolean): string | undefined {
  if (key === KEYS.medium && asc === ASC_OF_READ_ERROR) return "The disk could not read the data.";
  return key === KEYS.noSense && hasFailed
    ? "The disk has not run it, and names no error."
    : SENSE_KEYS[key];
}

function explainStatus({ hits }: Command, status: string): string[] {
  const meaning = STATUSES[status] ?? status;
  const isMadeUp = hits.some((it) => it.event.detail.endsWith("(status)"));
  return isMadeUp
    ? [`A fault has made the disk answer ${status}, which a host reads as: “${meaning}”`]
    : [meaning];
}

function explainSense({ sense, rawSense, failed }: Event): string[] {
  if (!sense) return [];
  const { isDeferred, information, badField } = decodeSense(rawSense, sense);
  const meaning = meaningOf(sense, failed);
  return [
    isDeferred
      ? "It was not run. In its place the disk tells that an earlier command, which it had answered as done, has failed."
      : meaning,
    sense.name && `The disk says: “${capitalized(sense.name.toLowerCase())}”.`,
    sense.key === KEYS.medium &&
      information !== undefined &&
      `The first block in error is ${information}.`,
    badField && `It objects to ${badField}.`,
  ].filter((it): it is string => Boolean(it));
}

function explainEnd(command: Command, task: Task | undefined): [string, string[]] {
  const { ending, outcome, hits, abortedBy } = command;
  if (outcome === "unknown")
    return ["has ended unseen", ["Its end is among the events that were dropped."]];
  if (!ending) return ["has not ended", task ? [`It waits for ${task.waitsFor}.`] : []];
  if (outcome === "good")
    return [hits.length > 0 ? "reported success, but a fault hit it" : "worked", []];
  if (outcome === "aborted") {
    const cause = abortedBy
      ? CAUSES[abortedBy.event.what]
      : ending.detail && `${capitalized(ending.detail)}.`;
    const by = abortedBy?.event.what === "reset" && abortedBy.event.initiator;
    const told = ending.status ? "Its host was told so." : "Its host got no answer.";
    const partly = command.sort === "write" ? " Some or all of its data may be on the disk." : "";
    return [
      "was aborted",
      [cause, by && `That came from ${by}.`, told + partly].filter((it): it is string =>
        Boolean(it),
      ),
    ];
  }
  const sentences = ending.sense ? explainSense(ending) : explainStatus(command, ending.status);
  if (outcome === "failed") return ["failed", sentences];
  return [
    ending.sense?.key === KEYS.attention ? "was put off by a notice" : "worked, with a notice",
    sentences,
  ];
}

/** `task` is the command in the task set, if it is still there. */
export function explain(command: Command, task: Task | undefined): Explanation {
  const { cdb, lba } = command.event;
  const purpose = purposeOf(cdb, lba && blocksInWords(lba));
  const [end, sentences] = explainEnd(command, task);
  return {
    headline: `This ${command.sort === "other" ? "command" : command.sort} ${end}`,
    sentences: [
      ...(purpose ? [`It asked the disk to ${purpose}.`] : []),
      ...sentences,
      ...(command.mayLackEvents
        ? ["Events were lost while it ran, so a fault may have hit it unseen."]
        : []),
    ],
  };
}
