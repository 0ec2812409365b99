import { EventKind, type DiskView, type Event } from "../api";
import { secondsOf } from "../lib/format";
import { firstWhere } from "../lib/search";
import { sortOf } from "../scsi/cdb";
import { Causes } from "./causes";
import { markIfHit } from "./harm";
import { hostOf, outcomeOf } from "./items";
import type { Change, Command, Item, Lane, Moment } from "./items";
import { Unflushed } from "./unflushed";

/** Events that the page has not got, before the one at `to`. */
export interface Gap {
  from: Moment;
  to: Moment;
}

const MOST_ROWS = 32;
const MOST_LANES = 24;
export const LANE_OF_OTHERS = "all others"; // No initiator's name has a space.

/** A disk's commands and changes, built from its events. */
export class History {
  /** In the order in which they were first seen. */
  items: Item[] = [];
  gaps: Gap[] = [];
  readonly lanes = new Map<string, Lane>();
  /** Of each event from `firstOrder` on. */
  stamps: { sequence: number; time: number }[] = [];
  firstOrder = 0;
  /** The sequence number up to which events have come, or were dropped. */
  through = 0;
  /** Grows with each change. */
  version = 0;
  commands = 0;
  /** The time of day at which the disk's clock was zero, if that is known. */
  epoch?: number;
  /** Events from before the first that was seen. */
  earlier = 0;
  /** Events dropped since: all, and those whose sort is known. */
  dropped = { all: 0, routine: 0, failures: 0, others: 0 };
  /** Items that were let go to bound the page's memory. */
  forgotten = 0;

  private readonly unfinished = new Map<bigint, Command>();
  /** The tasks that wait for their next linked command. */
  private readonly chains = new Set<bigint>();
  private readonly causes = new Causes();
  private readonly unflushed = new Unflushed();
  private mayHaveCache = true;
  private timeOfLastLoss = -1;

  constructor(private readonly mostItems: number) {}

  get last(): Moment {
    return { order: this.firstOrder + this.stamps.length - 1, time: this.stamps.at(-1)?.time ?? 0 };
  }

  get hasUnfinished(): boolean {
    return this.unfinished.size > 0;
  }

  find(key: number | undefined): Item | undefined {
    const item =
      key === undefined ? undefined : this.items[firstWhere(this.items, (it) => it.key >= key)];
    return item?.key === key ? item : undefined;
  }

  unfinishedCommand(task: bigint): Command | undefined {
    return this.unfinished.get(task);
  }

  /** Takes the next answer of the host. */
  add(view: DiskView): void {
    if (view.status && !view.status.manualClock)
      this.epoch ??= view.wallTime - secondsOf(view.status.now);
    const events = view.events.filter(
      (it) => it.kind !== EventKind.GAP && Number(it.sequence) > this.through,
    );
    const through = Math.max(
      Number(view.through),
      Number(events.at(-1)?.sequence ?? 0),
      this.through,
    );
    if (through === this.through) return;
    if (this.through === 0)
      this.through = this.earlier = Number(events[0]?.sequence ?? through + 1) - 1;
    const dropped = through - this.through - events.length;
    this.countDropped(dropped, view, events);
    this.mayHaveCache =
      view.status?.writeCache !== false || events.some((it) => it.what === "mode values changed");
    const isOnlyRoutine = dropped <= Number(view.thinned?.routine ?? 0);
    const lateHits = new Map<bigint, Event[]>();
    for (const hit of view.lateHits)
      lateHits.set(hit.sequence, [...(lateHits.get(hit.sequence) ?? []), hit]);
    for (const event of events) {
      const follows = Number(event.sequence) === (this.stamps.at(-1)?.sequence ?? 0) + 1;
      if (!follows) {
        this.causes.noteGap(isOnlyRoutine);
        this.unflushed.noteGap(this.last.order + 1);
      }
      this.addEvent(event, lateHits.get(event.sequence) ?? []);
    }
    this.through = through;
    this.version += 1;
  }

  /** Ends the commands that the task set no longer has, and whose ends were dropped. */
  close({ tasks }: DiskView): void {
    if (!tasks || Number(tasks.lastEvent) > this.through || tasks.tasks.length < tasks.taskCount)
      return;
    const running = new Set(tasks.tasks.map((it) => it.task));
    for (const [task, command] of this.unfinished) {
      if (running.has(task) || command.key > Number(tasks.lastEvent)) continue;
      const next = this.gaps[firstWhere(this.gaps, (it) => it.to.order > command.start.order)];
      command.outcome = "unknown";
      command.end = next?.to ?? this.last;
      this.unfinished.delete(task);
      this.version += 1;
    }
  }

  /** Lets go of the oldest items, but keeps failures for longer, and `kept` for good. */
  trim(kept: number | undefined): void {
    if (this.items.length <= this.mostItems) return;
    const cut = this.items.length - Math.floor(this.mostItems * 0.8);
    const old = this.items.slice(0, cut);
    const notable = old.filter(
      (it) => it.kind === "change" || it.outcome !== "good" || it.hits.length > 0,
    );
    const spared = new Set(notable.slice(-Math.floor(this.mostItems / 10)));
    const stays = (it: Item): boolean =>
      spared.has(it) || it.key === kept || (it.kind === "command" && !it.end);
    for (const item of old) {
      if (stays(item)) continue;
      this.forgotten += 1;
      if (item.kind === "command") this.commands -= 1;
    }
    const firstKept = this.items[cut]?.key ?? 0;
    const stamps = firstWhere(this.stamps, (it) => it.sequence >= firstKept);
    this.items = [...old.filter(stays), ...this.items.slice(cut)];
    this.stamps = this.stamps.slice(stamps);
    this.firstOrder += stamps;
    this.gaps = this.gaps.filter((it) => it.to.order > this.firstOrder);
    this.version += 1;
  }

  private countDropped(count: number, { thinned }: DiskView, events: Event[]): void {
    const failures = Math.min(Number(thinned?.failures ?? 0), count);
    const others = Math.min(Number(thinned?.others ?? 0), count - failures);
    const routine = Math.min(Number(thinned?.routine ?? 0), count - failures - others);
    this.dropped = {
      all: this.dropped.all + count,
      routine: this.dropped.routine + routine,
      failures: this.dropped.failures + failures,
      others: this.dropped.others + others,
    };
    if (count === routine + failures + others && (this.earlier === 0 || this.stamps.length > 0))
      return;
    // The host leaves no command's story half told, but a gap of the farm's may.
    const afterLoss = events.findLast(
      (it, i) => it.sequence !== (events[i - 1]?.sequence ?? -2n) + 1n,
    );
    this.timeOfLastLoss = secondsOf(afterLoss?.time);
  }

  private addEvent(event: Event, lateHits: Event[]): void {
    const before = this.last;
    const follows = Number(event.sequence) === (this.stamps.at(-1)?.sequence ?? this.earlier) + 1;
    this.stamps.push({
      sequence: Number(event.sequence),
      time: Math.max(secondsOf(event.time), before.time),
    });
    const at = this.last;
    if (!follows) this.gaps.push({ from: before, to: at });

    const known = this.unfinished.get(event.task);
    const isLate =
      event.kind === EventKind.FAULT_HIT && !known && this.gaps.length + this.earlier === 0;
    // Between two linked commands, an abort has only the chain to end.
    const endsChain = this.chains.delete(event.task) && event.kind === EventKind.ABORTED;
    if (event.task === 0n || isLate || endsChain) {
      this.addChange({ kind: "change", key: Number(event.sequence), event, start: at });
      return;
    }
    // Linked commands share a task, so an arrival is always that of a new one.
    if (known && event.kind === EventKind.ARRIVED)
      Object.assign(known, { outcome: "unknown", end: at });
    const command = known && event.kind !== EventKind.ARRIVED ? known : this.begin(event, at);
    for (const hit of lateHits) command.hits.push({ event: hit, at: command.start });
    if (event.kind === EventKind.FAULT_HIT) command.hits.push({ event, at });
    if (event.kind === EventKind.HELD) command.held = at;
    if (event.kind === EventKind.FINISHED || event.kind === EventKind.ABORTED)
      this.end(command, event, at);
    if (event.kind !== EventKind.ABORTED) this.causes.noteProgress();
  }

  private addChange(change: Change): void {
    this.unflushed.noteChange(change, this.unfinished.values());
    this.causes.noteChange(change);
    this.items.push(change);
  }

  private begin(event: Event, at: Moment): Command {
    const hasArrivedEarlier = event.kind !== EventKind.ARRIVED && event.arrived !== undefined;
    const time = hasArrivedEarlier ? secondsOf(event.arrived) : at.time;
    const order = hasArrivedEarlier
      ? this.firstOrder + firstWhere(this.stamps, (it) => it.time >= time) - 0.5
      : at.order;
    const lane = this.laneOf(hostOf(event));
    const free = lane.rows.findIndex((it) => it.end && it.end.order <= order);
    const row =
      free >= 0 ? free : lane.rows.length < MOST_ROWS ? lane.rows.length : at.order % MOST_ROWS;
    const command: Command = {
      kind: "command",
      key: Number(event.sequence),
      event,
      start: { order, time },
      sort: sortOf(event.cdb, event.what),
      lane,
      row,
      outcome: "pending",
      hits: [],
      mayLackEvents: false,
    };
    lane.rows[row] = command;
    this.items.push(command);
    this.commands += 1;
    this.unfinished.set(event.task, command);
    return command;
  }

  private end(command: Command, ending: Event, at: Moment): void {
    const isAborted = ending.kind === EventKind.ABORTED;
    const isWhole =
      command.event.kind === EventKind.ARRIVED &&
      Number(ending.sequence) - command.key === at.order - command.start.order;
    command.outcome = isAborted ? "aborted" : outcomeOf(ending);
    command.ending = ending;
    command.end = at;
    command.mayLackEvents = !isWhole && command.start.time <= this.timeOfLastLoss;
    markIfHit(command, this.mayHaveCache);
    this.unflushed.noteEnd(command);
    command.cause = this.causes.noteEnd(command, ending);
    this.unfinished.delete(ending.task);
    if (ending.status.startsWith("INTERMEDIATE")) this.chains.add(ending.task);
  }

  private laneOf(sender: string): Lane {
    const name = this.lanes.has(sender) || this.lanes.size < MOST_LANES ? sender : LANE_OF_OTHERS;
    const lane = this.lanes.get(name) ?? { name, rows: [] };
    this.lanes.set(name, lane);
    return lane;
  }
}
