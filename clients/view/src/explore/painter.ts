// Draws a run, and under it the states that were tried.
import type { Step } from "../api";
import { shortPath } from "../lib/format";
import { clamp } from "../lib/search";
import type { AxisLane } from "../ui/axis";
import { RULER_HEIGHT, type Box, type Brush, type Colour } from "../ui/brush";
import { isOnBlocks, type Column, type Layout } from "./layout";

/** What the pointer can pick. */
export type Thing = Step | Column;

export interface Scene {
  layout: Layout;
  exitPoint?: number;
  /** The selected state: where it is, the points of what it has lost or failed, and how many more. */
  mark?: { point: number; lost: ReadonlySet<number>; unmarked: number; words: string };
  selected?: Step;
}

const ROW = 26;
const STATES = 76;
const BAR = 16;
const COLOURS: Record<string, Colour> = { read: "read", write: "write", discard: "other" };

export function axisLanes({ places, steps }: Layout, isOfErrors: boolean): AxisLane[] {
  const files = new Set(steps.filter((it) => it.isInFile).map((it) => it.place));
  return [
    { name: "Output", height: ROW, isOwn: true },
    ...places.map((name) => ({
      name,
      short: shortPath(name),
      height: ROW,
      isOwn: !files.has(name),
    })),
    { name: "Flushes", height: ROW, isOwn: true },
    { name: isOfErrors ? "Errors tried" : "States tried", height: STATES, isOwn: true },
  ];
}

function boxOf(brush: Brush<Thing>, layout: Layout, step: Step, index: number): Box | undefined {
  const onBlocks = isOnBlocks(step) ? layout.rowOf(step) + 1 : layout.places.length + 1;
  const row = step.kind === "output" ? 0 : onBlocks;
  return brush.box(
    index + 0.08,
    index + 0.92,
    RULER_HEIGHT + row * ROW + (ROW - BAR + 1) / 2,
    BAR,
    2,
  );
}

function paintSteps(brush: Brush<Thing>, { layout, mark, selected }: Scene): void {
  const { steps } = layout;
  const first = clamp(Math.floor(brush.span.from) - 1, 0, steps.length);
  const visible = steps.slice(first, Math.ceil(brush.span.to) + 1);
  const marked: [Step, Box][] = [];
  // What the run has acknowledged before the selected state is what the check holds it to.
  const lastSaid =
    mark &&
    steps.slice(0, Math.floor(layout.xOf(mark.point))).findLast((it) => it.kind === "output");
  let rightOfOutput = Infinity;
  // From the right, so that a line of output knows how much room it has.
  for (let i = visible.length - 1; i >= 0; i--) {
    const step = visible[i] as Step;
    const box = boxOf(brush, layout, step, first + i);
    if (!box) continue;
    const middle = box.left + box.width / 2;
    if (step.kind === "output") {
      if (middle < rightOfOutput) brush.fill({ ...box, left: middle - 1, width: 2 }, "text");
      const line = step.words.split("\n")[0] ?? "";
      const texts = [line, `${line.slice(0, 20)}…`, `${line.slice(0, 6)}…`];
      if (step === lastSaid) {
        // It has its say whatever the room, and ends where it was printed.
        const width = Math.min(brush.widthOf(line), 160) + 7;
        brush.label(texts, { ...box, left: middle - width - 1, width }, "text", "card");
        rightOfOutput = middle - width;
      } else if (middle < rightOfOutput) {
        brush.label(
          texts,
          { ...box, left: middle + 2, width: rightOfOutput - middle - 2 },
          "text",
          "card",
        );
        rightOfOutput = middle;
      }
    } else if (step.kind === "flush") {
      const top = RULER_HEIGHT + ROW;
      if (brush.pixelsPerUnit > 3)
        brush.fill({ left: Math.round(middle), top, width: 1, height: box.top - top }, "flush");
      brush.fill(box, "flush", 3);
      if (!brush.label(["flush"], box, "text")) brush.letter("F", box, "text");
    } else {
      brush.fill(box, COLOURS[step.kind] ?? "other", 3);
      if (step.durable) brush.fill({ ...box, top: box.top + BAR - 3, height: 3 }, "text");
      if (!brush.label([step.kind], box, "text"))
        brush.letter(step.kind.charAt(0).toUpperCase(), box, "text");
    }
    brush.target(box, step);
    if (step === selected || (step.kind !== "output" && mark?.lost.has(Number(step.point))))
      marked.push([step, box]);
  }
  for (const [step, box] of marked) {
    if (step.kind !== "output" && mark?.lost.has(Number(step.point))) {
      brush.fill(box, "card", 3);
      brush.outline(box, "bad", 1.5, [3, 3]);
      brush.icon("failed", box.left + box.width / 2, box.top + BAR / 2, "bad", 13);
    }
    if (step === selected) brush.ring(box);
  }
}

/** Those that passed stand on a line, and those that failed hang under it. */
function paintStates(brush: Brush<Thing>, { columns }: Layout): void {
  const top = brush.height - STATES;
  const line = top + STATES / 2;
  const most = columns.reduce((max, it) => Math.max(max, it.passed, it.failed), 1);
  const heightOf = (count: number): number =>
    count === 0 ? 0 : 4 + (STATES / 2 - 12) * Math.sqrt(count / most);
  brush.fill({ left: 0, top: line, width: brush.width, height: 1 }, "muted");
  const half = Math.min(0.3, 9 / brush.pixelsPerUnit);
  for (const column of columns) {
    const box = brush.box(column.x - half, column.x + half, top, STATES, 2);
    if (!box) continue;
    brush.fill(
      { ...box, top: line - heightOf(column.passed), height: heightOf(column.passed) },
      "good",
    );
    brush.fill({ ...box, top: line + 1, height: heightOf(column.failed) }, "bad");
    if (column.passed + column.failed === 0)
      brush.icon("unknown", box.left + box.width / 2, line, "muted", 12);
    brush.target(box, column);
  }
  brush.label(["passed"], { left: 0, top: top + 1, width: 80, height: 14 }, "muted");
  brush.label(["failed"], { left: 0, top: top + STATES - 15, width: 80, height: 14 }, "muted");
}

function paintFlag(
  brush: Brush<Thing>,
  x: number,
  words: string,
  colour: Colour,
  toTheLeft: boolean,
): void {
  const width = words.length * 6 + 12;
  const isLeft = x + width > brush.width || (toTheLeft && x > width);
  const box = { left: isLeft ? x - width : x + 1, top: 3, width, height: RULER_HEIGHT - 6 };
  brush.upright(x, 4, colour, colour === "bad" ? 2 : 1, colour === "bad" ? [] : [4, 4]);
  brush.fill(box, "card");
  brush.label([words], box, colour);
}

export function paintRun(brush: Brush<Thing>, scene: Scene): void {
  const { layout, mark, exitPoint } = scene;
  const markX = mark && layout.xOf(mark.point);
  const flags = [markX, exitPoint === undefined ? undefined : layout.xAfter(exitPoint)];
  brush.ruler((x) => {
    const step = layout.steps[x];
    const isCovered = flags.some(
      (it) => it !== undefined && Math.abs(brush.x(x) + 25 - brush.x(it)) < 120,
    );
    return step && !isCovered ? `step ${step.point}` : "";
  }, 1);
  if (exitPoint !== undefined) {
    const exitX = layout.xAfter(exitPoint);
    const after = brush.box(exitX, Infinity, RULER_HEIGHT + 1, brush.height - RULER_HEIGHT, 0);
    if (after) brush.hatch(after, "sunken");
    paintFlag(
      brush,
      brush.x(exitX),
      "the run exits",
      "muted",
      markX !== undefined && exitX <= markX,
    );
  }
  paintStates(brush, layout);
  if (mark && markX !== undefined) {
    paintFlag(
      brush,
      brush.x(markX),
      mark.words,
      "bad",
      exitPoint !== undefined && markX < layout.xAfter(exitPoint),
    );
  }
  paintSteps(brush, scene);
}
