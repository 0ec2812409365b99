// What SCSI's terms and the farm's faults mean, for somebody who knows neither.

/** By sense key. */
export const SENSE_KEYS: Record<number, string> = {
  0x0: "The command has worked, and the disk has something to tell.",
  0x1: "The command has worked, but only after the disk recovered from an error.",
  0x2: "The disk is not ready for it.",
  0x3: "The disk could not read or write the data.",
  0x4: "The disk's hardware has failed.",
  0x5: "The disk does not accept the command as it was sent.",
  0x6: "The disk has not run it, and tells of a change first. That is routine: a host sends the command again.",
  0x7: "The disk is protected against writing, or has no room.",
  0xa: "A copy has stopped halfway.",
  0xb: "The disk has given up on the command. Sending it again may work.",
  0xe: "The data on the disk is not the data that it was compared with.",
};

/** By a status that comes without sense data. */
export const STATUSES: Record<string, string> = {
  BUSY: "The disk is busy, and has not run it. A host tries again later.",
  "TASK SET FULL": "The disk's queue is full. A host tries again when another command has ended.",
  "RESERVATION CONFLICT": "The disk's reservations or keys keep this host from doing that.",
  "ACA ACTIVE": "An earlier error has frozen the disk's queue, until its host clears that.",
  "TASK ABORTED": "Another host has aborted it.",
};

/** By kind. Each completes "This kind of fault". */
export const FAULTS: Record<string, string> = {
  "bad-blocks": "makes blocks unreadable, or hard to read",
  sense: "fails a command with an error of your choice",
  status: "refuses a command, as busy or the like",
  delay: "makes a command wait for a time",
  hold: "makes a command wait until it is released",
  drop: "leaves a command without an answer until it is aborted",
  throttle: "slows commands to a rate",
  "no-space": "fails writes as if the storage behind the disk were full",
  corrupt: "flips bits, and reports no error",
  "lost-write": "stores nothing of a write, and reports no error",
  "torn-write": "stores only the first blocks of a write, and reports no error",
  "misdirected-write": "puts a write on other blocks, and reports no error",
  "misdirected-read": "returns the data of other blocks, and reports no error",
  "short-read": "returns only the first blocks of a read",
  "ignore-flush": "leaves data in the cache that should be durable, and reports no error",
  override: "returns bytes of your choice in place of the real answer",
  tmf: "rejects a host's abort or reset, or leaves it hanging",
  disconnect: "breaks the host's connection at a command",
  "power-cut": "cuts the power at a command",
};

/** By the type of a persistent reservation. */
export const RESERVATIONS: Record<number, string> = {
  1: "Write Exclusive: only the holder may write",
  3: "Exclusive Access: only the holder may read or write",
  5: "Write Exclusive, Registrants Only: only hosts with a key may write",
  6: "Exclusive Access, Registrants Only: only hosts with a key may read or write",
  7: "Write Exclusive, All Registrants: only hosts with a key may write",
  8: "Exclusive Access, All Registrants: only hosts with a key may read or write",
};
