// Why a command has ended as it has, for somebody who does not know SCSI.
import type { Event, Task } from "../api";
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

function explainSense({ sense, rawSense }: Event): string[] {
  if (!sense) return [];
  const { isDeferred, information, badField } = decodeSense(rawSense, sense);
  const isUnreadable = sense.key === KEYS.medium && sense.asc === ASC_OF_READ_ERROR;
  const meaning = isUnreadable ? "The disk could not read the data." : SENSE_KEYS[sense.key];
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
      ? `A ${abortedBy.event.what.replace("power on", "power cycle")} has ended it.`
      : undefined;
    const told = ending.status ? "Its host was told so." : "Its host got no answer.";
    const partly = command.sort === "write" ? " Some or all of its data may be on the disk." : "";
    return [
      "was aborted",
      [cause ?? "", ending.detail && `${capitalized(ending.detail)}.`, told + partly].filter(
        Boolean,
      ),
    ];
  }
  const sentences = ending.sense
    ? explainSense(ending)
    : [STATUSES[ending.status] ?? ending.status];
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
