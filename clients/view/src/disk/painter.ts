// Draws a disk's timeline.
import { clock, range, shortInitiator } from "../lib/format";
import type { AxisLane } from "../ui/axis";
import { RULER_HEIGHT, type Box, type Brush, type Colour } from "../ui/brush";
import type { History } from "./history";
import {
  OUTCOMES,
  hasSequels,
  isInterruption,
  isProblem,
  mayBeSequel,
  type Change,
  type Command,
  type Item,
  type Lane,
  type Outcome,
} from "./items";
import type { Scale } from "./scale";
import { iconOf, nameOf } from "./summary";

export interface Scene {
  history: History;
  /** Those that pass the filter. */
  items: Item[];
  lanes: Lane[];
  scale: Scale;
  selected?: Item;
}

const CHANGES_HEIGHT = 30;
const ROW_HEIGHT = 26;
/** The rows of a deeper queue get thinner. */
const FULL_ROWS = 8;
const LEAST_HEIGHT_FOR_TEXT = 12;
/** More would only be a haze; each hit still has its mark. */
const MOST_LINES_OF_HITS = 30;
const LANE_PADDING = 10;
/** A bar of this width has the mark of its outcome inside, and a narrower one beside it. */
const MARK_WIDTH = 16;
const MARKS: Partial<Record<Outcome, Colour>> = {
  failed: "bad",
  aborted: "bad",
  harmed: "bad",
  notice: "warning",
  unknown: "muted",
};

function groundOf({ outcome, sort }: Command): Colour {
  if (outcome === "failed") return "bad";
  if (outcome === "harmed") return "bad-wash";
  if (outcome === "notice") return "warning-wash";
  return outcome === "good" ? sort : "sunken";
}

const rowHeightOf = ({ rows }: Lane): number =>
  Math.floor(ROW_HEIGHT * Math.min(1, FULL_ROWS / rows.length));
const heightOf = (lane: Lane): number =>
  lane.rows.length * rowHeightOf(lane) + 2 * LANE_PADDING - 4;

export function axisLanes(lanes: Lane[]): AxisLane[] {
  return [
    { name: "The disk", height: CHANGES_HEIGHT, isOwn: true },
    ...lanes.map((it) => ({ name: it.name, short: shortInitiator(it.name), height: heightOf(it) })),
  ];
}

/** A cut or a rollback brings changes of its own, which would only crowd out its name. */
function withoutSequels(changes: Change[], selected: Item | undefined): Change[] {
  let isAfterCut = false;
  return changes.filter((change) => {
    const isSequel = isAfterCut && mayBeSequel(change);
    isAfterCut = isSequel ? change.event.what === "nexus lost" : hasSequels(change);
    return !isSequel || change === selected;
  });
}

/** Of many things on one spot, only the first is drawn. That keeps a flood quick. */
class Crowd {
  private readonly taken = new Set<number>();

  constructor(private readonly spacing: number) {}

  admits(x: number, y = 0): boolean {
    const spot = y * 100_000 + Math.round(x / this.spacing);
    return this.taken.size < this.taken.add(spot).size;
  }
}

class Painter {
  private readonly tops = new Map<Lane, number>();

  constructor(
    private readonly brush: Brush<Item>,
    private readonly scene: Scene,
  ) {
    let top = RULER_HEIGHT + CHANGES_HEIGHT;
    for (const lane of scene.lanes) {
      this.tops.set(lane, top + LANE_PADDING);
      top += heightOf(lane);
    }
  }

  paint(): void {
    const { items, selected } = this.scene;
    this.paintRuler();
    this.paintGaps();
    const notable: [Command, Box][] = [];
    const bars = new Crowd(1);
    for (const item of items) {
      if (item.kind === "change") continue;
      const box = this.boxOf(item);
      if (!box) continue;
      if (item.outcome !== "good" || item.hits.length > 0) notable.push([item, box]);
      else if (bars.admits(box.left + box.width, box.top)) this.paintBar(item, box);
    }
    this.paintNotable(notable);
    this.paintChanges(
      withoutSequels(
        items.filter((it) => it.kind === "change"),
        selected,
      ),
    );
    if (selected?.kind === "change") this.brush.ring(this.boxOfChange(selected));
  }

  private boxOf(command: Command): Box | undefined {
    const { of, window } = this.scene.scale;
    const top = this.tops.get(command.lane);
    if (top === undefined) return undefined;
    const row = rowHeightOf(command.lane);
    return this.brush.box(
      of(command.start),
      command.end ? of(command.end) : window.all.to,
      top + command.row * row,
      Math.floor(row * 0.85),
    );
  }

  private boxOfChange(change: Change): Box {
    return {
      left: this.brush.x(this.scene.scale.of(change.start)) - 8,
      top: RULER_HEIGHT + 7,
      width: 16,
      height: 16,
    };
  }

  private paintRuler(): void {
    const { scale, history } = this.scene;
    if (scale.isByTime) {
      this.brush.ruler(
        (time, step) => `${time.toFixed(Math.max(0, -Math.floor(Math.log10(step) + 1e-9)))} s`,
        1e-7,
      );
    } else {
      this.brush.ruler((order) => {
        const stamp = history.stamps[order - history.firstOrder];
        return stamp ? `${clock(stamp.time)} s` : "";
      }, 1);
    }
  }

  private paintGaps(): void {
    const { brush, scene } = this;
    const crowd = new Crowd(3);
    for (const { from, to } of scene.history.gaps) {
      const [start, end] = scene.scale.isByTime
        ? [from.time, to.time]
        : [from.order + 0.3, to.order - 0.3];
      const box = brush.box(start, end, RULER_HEIGHT - 4, 5);
      if (box && crowd.admits(box.left + box.width)) brush.fill(box, "muted");
    }
  }

  private paintBar(command: Command, box: Box): void {
    const { brush } = this;
    const { outcome, sort, event } = command;
    const ground = groundOf(command);
    brush.fill(box, ground, 4);
    if (ground === "sunken") brush.outline(box, outcome === "aborted" ? "bad" : "muted", 1, [3, 3]);
    if (outcome === "notice" || outcome === "harmed") brush.outline(box, MARKS[outcome] ?? "muted");
    brush.target(box, command);
    const room = { ...box, width: box.width - (MARKS[outcome] ? MARK_WIDTH : 0) };
    if (room.width < 8 || box.height < LEAST_HEIGHT_FOR_TEXT) return;
    const state = outcome === "pending" && command.held ? ", held" : "";
    const full = event.lba && sort !== "flush" ? `${event.what} ${range(event.lba)}` : event.what;
    const ink = outcome === "failed" ? "card" : "text";
    if (sort === "other") brush.label([full + state, event.what], room, ink);
    else if (
      !brush.label([full + state, event.what, event.what.replace(/ \(.*/, "") + state], room, ink)
    )
      brush.letter(sort.charAt(0).toUpperCase(), room, ink);
  }

  private paintMark(command: Command, box: Box, colour: Colour): void {
    const { icon } = OUTCOMES[command.outcome];
    const [right, y] = [box.left + box.width, box.top + box.height / 2];
    if (box.width < MARK_WIDTH || box.height < LEAST_HEIGHT_FOR_TEXT) {
      this.brush.target(this.brush.icon(icon, right + MARK_WIDTH / 2, y, colour), command);
      return;
    }
    const x = right - Math.min(box.width, MARK_WIDTH + 4) / 2;
    this.brush.icon(
      icon,
      x,
      y,
      command.outcome === "failed" ? "card" : colour,
      12,
      groundOf(command),
    );
  }

  private paintNotable(notable: [Command, Box][]): void {
    const { brush, scene } = this;
    const [lines, bars, hits, marks] = [new Crowd(6), new Crowd(2), new Crowd(6), new Crowd(6)];
    const xOf = (hit: Command["hits"][number]): number => brush.x(scene.scale.of(hit.at));
    const inView = notable
      .flatMap(([command]) => command.hits.map(xOf))
      .filter((x) => x >= 0 && lines.admits(x));
    if (inView.length <= MOST_LINES_OF_HITS) {
      for (const x of inView) brush.upright(x, RULER_HEIGHT + CHANGES_HEIGHT, "warning", 1, [1, 4]);
    }
    for (const [command, box] of notable) {
      if (bars.admits(box.left + box.width, box.top) || box.width > 12) this.paintBar(command, box);
    }
    const selected = scene.selected?.kind === "command" && this.boxOf(scene.selected);
    if (selected) brush.ring(selected);
    for (const [command, box] of notable) {
      const colour = MARKS[command.outcome];
      if (colour && marks.admits(box.left + box.width, box.top))
        this.paintMark(command, box, colour);
      for (const x of command.hits.map(xOf)) {
        if (hits.admits(x, box.top))
          brush.icon("fault", x, box.top - box.height / 7, "warning", Math.min(11, box.height + 2));
      }
    }
  }

  private paintChanges(changes: Change[]): void {
    const { brush } = this;
    const [lines, icons] = [new Crowd(2), new Crowd(4)];
    const boxes = changes.map((it) => this.boxOfChange(it));
    changes.forEach((change, i) => {
      const box = boxes[i];
      if (!box || box.left < -200 || box.left > brush.width) return;
      const x = box.left + box.width / 2;
      const cuts = isInterruption(change);
      if (cuts ? !lines.admits(x) : !icons.admits(x)) return;
      const colour = isProblem(change) ? "bad" : cuts ? "text" : "muted";
      if (cuts) brush.upright(x, box.top + box.height, colour, 1.5);
      brush.icon(iconOf(change), x, box.top + box.height / 2, colour);
      brush.target(box, change);
      const left = box.left + box.width - 2;
      const room = { ...box, left, width: (boxes[i + 1]?.left ?? brush.width) - left };
      if (left > 0) brush.label([nameOf(change)], room, colour, "card");
    });
  }
}

export function paintTimeline(brush: Brush<Item>, scene: Scene): void {
  new Painter(brush, scene).paint();
}
