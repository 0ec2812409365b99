// Values in words.
import type { Duration } from "@bufbuild/protobuf/wkt";

export interface Blocks {
  first: bigint;
  last: bigint;
}

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const THREE_DIGITS = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });

export const whole = (count: number | bigint): string => WHOLE.format(count);

export function plural(count: number | bigint, noun: string, nouns = `${noun}s`): string {
  return `${whole(count)} ${Number(count) === 1 ? noun : nouns}`;
}

export function size(bytes: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  const amount = bytes / 1024 ** power;
  return `${power === 0 || amount >= 100 ? whole(amount) : THREE_DIGITS.format(amount)}\u00a0${units[power] ?? ""}`;
}

export function duration(seconds: number): string {
  if (seconds === 0) return "0 s";
  if (seconds < 0.9995e-3) return `${THREE_DIGITS.format(seconds * 1e6)}\u00a0µs`;
  if (seconds < 0.9995) return `${THREE_DIGITS.format(seconds * 1e3)}\u00a0ms`;
  if (seconds < 120) return `${THREE_DIGITS.format(seconds)}\u00a0s`;
  return seconds < 7200 ? `${whole(seconds / 60)}\u00a0min` : `${whole(seconds / 3600)}\u00a0h`;
}

/** A time on a disk's clock, as `diskfarm trace` prints it. */
export const clock = (seconds: number): string => seconds.toFixed(6);

const TIME_OF_DAY = new Intl.DateTimeFormat("en-GB", {
  month: "short",
  day: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  fractionalSecondDigits: 3,
  timeZoneName: "short",
});

/** In the reader's zone. */
export const timeOfDay = (secondsSince1970: number): string =>
  TIME_OF_DAY.format(secondsSince1970 * 1000);

export function secondsOf(time: Duration | undefined): number {
  return time ? Number(time.seconds) + time.nanos / 1e9 : 0;
}

export function hex(value: number | bigint, digits = 2): string {
  return value.toString(16).toUpperCase().padStart(digits, "0");
}

/** As --lba takes it. */
export function range({ first, last }: Blocks): string {
  return first === last ? `${first}` : `${first}-${last}`;
}

export function blocksInWords(blocks: Blocks): string {
  return `${blocks.first === blocks.last ? "block" : "blocks"} ${range(blocks)}`;
}

/** The last part of a resource's name. */
export const idOf = (name: string): string => name.slice(name.lastIndexOf("/") + 1);

export const namespaceOf = (name: string): string => name.split("/")[1] ?? "";

/** An iSCSI name without its date and domain, which most of a farm's initiators share. */
export const shortInitiator = (name: string): string =>
  name.replace(/^iqn\.\d{4}-\d\d\.(?:[^:,]*:|[^:,]*\.)(?=[^,])/, "…");

/** A long path from its last folder on. */
export const shortPath = (path: string): string =>
  path.length > 28 ? path.replace(/^.*(?=\/[^/]+\/[^/]+\/?$)/s, "…") : path;

export const capitalized = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** An enum's value as the CLI spells it: "bad-blocks" for BAD_BLOCKS. */
export function wordOf(values: Record<number, string>, value: number): string {
  return (values[value] ?? `${value}`).toLowerCase().replaceAll("_", "-");
}

/** A line that a POSIX shell splits into these words. */
export function shellLine(words: string[]): string {
  const quoted = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;
  return words.map((word) => (/^[\w%+,./:=@-]+$/.test(word) ? word : quoted(word))).join(" ");
}
