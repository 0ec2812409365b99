// Why a command has ended as it has, for somebody who does not know SCSI.
import { EventKind, type Event, type Sense } from "../api";
import { blocksInWords, capitalized } from "../lib/format";
import { purposeOf } from "../scsi/cdb";
import { KEYS, decodeSense } from "../scsi/sense";
import { SENSE_KEYS, STATUSES } from "../scsi/words";
import { kindOfFault, type Command } from "./items";
import { nameOf } from "./summary";

export interface Explanation {
  headline: string;
  sentences: string[];
}

/** Those that are no text are left out. */
type Sentences = (string | false | undefined)[];

const ASC_OF_READ_ERROR = 0x11;
const ABORTERS = new Map([
  ["reset", "A reset has ended it."],
  ["rollback", "A rollback has ended it."],
  ["power cut", "A power cut has ended it."],
  ["power on", "A power cycle has ended it."],
  ["power stays off", "A power cut has ended it."],
  ["nexus lost", "Its host's connection was lost."],
]);

const inSentenceCase = (name: string): string =>
  capitalized(
    name
      .toLowerCase()
      .replace(/\b(i_t|cdb|lba|lun|aca|crc|ecc|scsi|id)\b/g, (it) => it.toUpperCase()),
  );

function meaningOf({ key, asc }: Sense, hasFailed: boolean): string | undefined {
  if (key === KEYS.medium && asc === ASC_OF_READ_ERROR) return "The disk could not read the data.";
  return key === KEYS.noSense && hasFailed
    ? "The disk has not run it, and names no error."
    : SENSE_KEYS[key];
}

function explainSense({ rawSense, failed }: Event, sense: Sense): Sentences {
  const { isDeferred, information, badField } = decodeSense(rawSense, sense);
  return [
    isDeferred
      ? "It was not run. In its place the disk tells of an error in an earlier command, which it had answered as done."
      : meaningOf(sense, failed),
    sense.name && `The disk says: “${inSentenceCase(sense.name)}”.`,
    sense.key === KEYS.medium &&
      information !== undefined &&
      `The first block in error is ${information}.`,
    badField && `It objects to ${badField}.`,
  ];
}

function explainStatus({ hits, cause }: Command, status: string): Sentences {
  const meaning = STATUSES[status] ?? status;
  if (hits.some((it) => kindOfFault(it.event) === "status"))
    return [`A fault has made the disk answer ${status}, which a host reads as: “${meaning}”`];
  if (cause?.kind === "change")
    return [
      `An error of ${cause.event.initiator} has frozen the disk's queue, until that host deals with it.`,
    ];
  return [meaning, cause && `The last to reserve the disk was ${cause.event.initiator}.`];
}

function explainAbort({ cause, sort }: Command, { rule, detail, status }: Event): Sentences {
  const isOfFunction = cause?.event.kind === EventKind.FUNCTION;
  return [
    /^E\d$/.test(rule) &&
      "Another command has failed, and the disk is set to abort its queue then.",
    isOfFunction ? `${nameOf(cause)} has ended it.` : cause && ABORTERS.get(cause.event.what),
    detail && cause?.event.what !== "nexus lost" && `${capitalized(detail)}.`,
    status ? "Its host was told so." : "Its host got no answer.",
    sort === "write" && "Some or all of its data may be on the disk.",
  ];
}

/** What completes "This read", and why. */
function explainEnd(command: Command, wait: string | undefined): [string, Sentences] {
  const { ending, outcome, harm } = command;
  if (outcome === "unknown")
    return ["has ended unseen", ["Its end is among the events that were dropped."]];
  if (!ending) return ["has not ended", [wait && `It waits for ${wait}.`]];
  if (harm) return [harm, ["The disk answered that it was done, so its host does not know."]];
  if (outcome === "aborted") return ["was aborted", explainAbort(command, ending)];
  if (outcome === "good")
    return [
      "worked",
      [
        ending.status.startsWith("INTERMEDIATE") &&
          "The disk now waits for the command that is linked to it.",
      ],
    ];
  const sentences = ending.sense
    ? explainSense(ending, ending.sense)
    : explainStatus(command, ending.status);
  if (outcome === "failed") return ["failed", sentences];
  return [
    ending.sense?.key === KEYS.attention ? "was put off by a notice" : "worked, with a notice",
    sentences,
  ];
}

/** `wait` is what the command waits for, if it is still in the task set. */
export function explain(command: Command, wait: string | undefined): Explanation {
  const { cdb, lba, what } = command.event;
  const purpose = purposeOf(cdb, lba && blocksInWords(lba));
  const [end, reasons] = explainEnd(command, wait);
  const isPlain = command.sort !== "other" && /^(READ|WRITE|SYNCHRONIZE)/.test(what);
  return {
    headline: `This ${isPlain ? command.sort : "command"} ${end}`,
    sentences: [
      purpose && `It asked the disk to ${purpose}.`,
      ...reasons,
      command.mayLackEvents && "Events were lost while it ran, so a fault may have hit it unseen.",
    ].filter((it): it is string => Boolean(it)),
  };
}
