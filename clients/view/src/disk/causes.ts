import { EventKind, type Event } from "../api";
import {
  hasSequels,
  isInterruption,
  kindOfFault,
  mayBeSequel,
  senderOf,
  type Change,
  type Command,
  type Item,
} from "./items";

const RESERVES = /^(RESERVE |PERSISTENT RESERVE OUT \(RESERVE)/;
const MAY_END_A_RESERVATION = /^(RELEASE |PERSISTENT RESERVE OUT \((?!RESERVE))/;
const RULES_OF_A_HOLDER = ["R1", "R3", "PR1", "PR6"];
const RULES_OF_OWN_ALLEGIANCE = ["ACA3", "ACA4", "ACA5"];
const RULES_OF_OTHER_ALLEGIANCE = ["ACA6", "CA4"];

/** Remembers what may explain how a later command ends. */
export class Causes {
  private aborter?: Change;
  private reserver?: Command;
  /** By initiator, the latest last. */
  private readonly allegiances = new Map<string, Change>();
  /** By initiator; nothing if it has several. */
  private readonly deferrers = new Map<string, Command | undefined>();

  noteChange(change: Change): void {
    const { what, kind } = change.event;
    const sender = senderOf(change.event);
    if (/^A?CA /.test(what) || what === "nexus lost") this.allegiances.delete(sender);
    if (what.endsWith("CA established")) this.allegiances.set(sender, change);
    // What follows from these is what aborts the commands, but they are the cause.
    const isSequel = this.aborter && hasSequels(this.aborter) && mayBeSequel(change);
    const aborts = isInterruption(change) || what === "nexus lost" || kind === EventKind.FUNCTION;
    if (aborts && !isSequel) this.aborter = change;
  }

  /** Events were dropped. A reservation is made by routine ones. */
  noteGap(isOnlyRoutine: boolean): void {
    this.reserver = undefined;
    if (isOnlyRoutine) return;
    this.aborter = undefined;
    this.allegiances.clear();
    this.deferrers.clear();
  }

  /** Any event of a command but its abort. */
  noteProgress(): void {
    this.aborter = undefined;
  }

  /** Returns the cause of its end, if that is known. */
  noteEnd(command: Command, ending: Event): Item | undefined {
    const { rule, status, what } = ending;
    const sender = senderOf(ending);
    if (ending.kind === EventKind.ABORTED) {
      const isOfFunction = this.aborter?.event.kind === EventKind.FUNCTION;
      return (isOfFunction ? rule.startsWith("T") : rule === "X2") ? this.aborter : undefined;
    }
    if (status === "GOOD" && RESERVES.test(what)) this.reserver = command;
    if (status === "GOOD" && MAY_END_A_RESERVATION.test(what)) this.reserver = undefined;
    if (status === "GOOD" && what === "REQUEST SENSE") this.deferrers.delete(sender); // D3.
    if (status === "GOOD" && command.hits.some((it) => kindOfFault(it.event) === "sense"))
      this.deferrers.set(sender, this.deferrers.has(sender) ? undefined : command);
    if (RULES_OF_OWN_ALLEGIANCE.includes(rule)) return this.allegiances.get(sender);
    if (RULES_OF_OTHER_ALLEGIANCE.includes(rule)) return [...this.allegiances.values()].at(-1);
    if (RULES_OF_A_HOLDER.includes(rule)) return this.reserver;
    if (rule !== "D2") return undefined;
    const deferrer = this.deferrers.get(sender);
    this.deferrers.delete(sender);
    return deferrer;
  }
}
