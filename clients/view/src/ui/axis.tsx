// Lanes on a canvas, which pointer and keyboard can zoom, move and pick from.
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { clamp } from "../lib/search";
import { Brush, RULER_HEIGHT, type Span } from "./brush";
import { IconButton } from "./icon";

export interface AxisLane {
  name: string;
  /** Shown in its place. */
  short?: string;
  height: number;
  /** For a lane whose name is not the user's. */
  isOwn?: boolean;
}

/** What is in view, of all that there is. */
export interface Window {
  span: Span;
  all: Span;
  leastWidth: number;
  onChange: (span: Span) => void;
}

interface AxisProps<Item> {
  label: string;
  lanes: AxisLane[];
  window: Window;
  paint: (brush: Brush<Item>) => void;
  describe: (item: Item) => string;
  onPick: (item: Item) => void;
  /** Selects the item before or after the selected one. */
  onStep: (step: -1 | 1) => void;
}

const ZOOM = 2;
const LEAST_DRAG = 4;

function show({ all, leastWidth, onChange }: Window, from: number, width: number): void {
  const fitting = clamp(width, leastWidth, all.to - all.from);
  const start = clamp(from, all.from, all.to - fitting);
  onChange({ from: start, to: start + fitting });
}

/** Widens the window by `factor`, and keeps the value `around` in its place. */
function zoom(window: Window, factor: number, around?: number): void {
  const { from, to } = window.span;
  const fixed = around ?? (to >= window.all.to ? to : (from + to) / 2);
  const width = Math.max((to - from) * factor, window.leastWidth);
  show(window, fixed - ((fixed - from) / (to - from)) * width, width);
}

function move(window: Window, by: number): void {
  show(window, window.span.from + by, window.span.to - window.span.from);
}

/** Brings a value into view, if it is not. */
export function reveal(window: Window, value: number): void {
  const { from, to } = window.span;
  if (value < from || value > to) show(window, value - (to - from) / 2, to - from);
}

/** They zoom around `focus`, if that is in view. */
export function ZoomButtons({ window, focus }: { window: Window; focus?: number }): JSX.Element {
  const around =
    focus !== undefined && focus >= window.span.from && focus <= window.span.to ? focus : undefined;
  return (
    <div class="joined" role="group" aria-label="Zoom">
      <IconButton name="minus" label="Zoom out" onClick={() => zoom(window, ZOOM, around)} />
      <IconButton name="plus" label="Zoom in" onClick={() => zoom(window, 1 / ZOOM, around)} />
      <IconButton name="fit" label="Show all" onClick={() => window.onChange(window.all)} />
    </div>
  );
}

/** The element's width. A change between light and dark also leads to a new frame. */
function useWidth(element: { current: HTMLElement | null }): number {
  const [{ width }, setSeen] = useState({ width: 0 });
  useLayoutEffect(() => {
    const look = (): void => setSeen({ width: element.current?.clientWidth ?? 0 });
    const observer = new ResizeObserver(look);
    const scheme = matchMedia("(prefers-color-scheme: dark)");
    if (element.current) observer.observe(element.current);
    scheme.addEventListener("change", look);
    look();
    return () => {
      observer.disconnect();
      scheme.removeEventListener("change", look);
    };
  }, []);
  return width;
}

export function Axis<Item>(props: AxisProps<Item>): JSX.Element {
  const { label, lanes, window, paint, describe, onPick, onStep } = props;
  const canvas = useRef<HTMLCanvasElement>(null);
  const tip = useRef<HTMLDivElement>(null);
  const brush = useRef<Brush<Item> | undefined>(undefined);
  const drag = useRef<{ x: number; hasMoved: boolean } | undefined>(undefined);
  const width = useWidth(canvas);
  const height = lanes.reduce((sum, lane) => sum + lane.height, RULER_HEIGHT);

  useLayoutEffect(() => {
    const context = canvas.current?.getContext("2d");
    if (!context || width === 0) return;
    context.canvas.width = width * devicePixelRatio;
    context.canvas.height = height * devicePixelRatio;
    context.scale(devicePixelRatio, devicePixelRatio);
    brush.current = new Brush(context, window.span, width, height);
    let top = RULER_HEIGHT;
    for (const lane of lanes) {
      brush.current.fill({ left: 0, top, width, height: 1 }, "line");
      top += lane.height;
    }
    paint(brush.current);
  });

  // A listener of the framework's would be passive, and could not keep the page from zooming.
  useEffect(() => {
    const element = canvas.current;
    const onWheel = (event: WheelEvent): void => {
      const across = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
      const zooms = event.ctrlKey || event.metaKey;
      if (!brush.current || !(zooms || event.shiftKey || Math.abs(across) > Math.abs(event.deltaY)))
        return;
      event.preventDefault();
      if (zooms)
        zoom(
          window,
          ZOOM ** clamp(event.deltaY / 100, -0.5, 0.5),
          brush.current.valueAt(event.offsetX),
        );
      else move(window, across / brush.current.pixelsPerUnit);
    };
    element?.addEventListener("wheel", onWheel, { passive: false });
    return () => element?.removeEventListener("wheel", onWheel);
  });

  // Without a new frame for each move of the pointer.
  const showTip = (event?: PointerEvent): void => {
    const item = event && brush.current?.itemAt(event.offsetX, event.offsetY);
    if (!tip.current) return;
    tip.current.hidden = item === undefined;
    if (!event || item === undefined) return;
    tip.current.textContent = describe(item);
    tip.current.style.left = `${clamp(event.offsetX, 0, width - tip.current.offsetWidth)}px`;
    tip.current.style.top = `${event.offsetY + 18}px`;
  };
  const onPointerMove = (event: PointerEvent): void => {
    const held = drag.current;
    showTip(held ? undefined : event);
    if (
      !held ||
      !brush.current ||
      (!held.hasMoved && Math.abs(event.clientX - held.x) < LEAST_DRAG)
    )
      return;
    move(window, (held.x - event.clientX) / brush.current.pixelsPerUnit);
    drag.current = { x: event.clientX, hasMoved: true };
  };
  const onPointerUp = (event: PointerEvent): void => {
    const item =
      drag.current?.hasMoved === false
        ? brush.current?.itemAt(event.offsetX, event.offsetY)
        : undefined;
    drag.current = undefined;
    if (item !== undefined) onPick(item);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const quarter = (window.span.to - window.span.from) / 4;
    const sideways = (step: -1 | 1): void =>
      event.shiftKey ? move(window, step * quarter) : onStep(step);
    const action = {
      ArrowLeft: () => sideways(-1),
      ArrowRight: () => sideways(1),
      "+": () => zoom(window, 1 / ZOOM),
      "=": () => zoom(window, 1 / ZOOM),
      "-": () => zoom(window, ZOOM),
      "0": () => window.onChange(window.all),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };

  return (
    <div class="axis">
      <ul class="lanes" aria-label="Lanes" style={{ paddingTop: `${RULER_HEIGHT}px` }}>
        {lanes.map(({ name, short, height, isOwn }, i) => (
          <li
            key={i}
            class={isOwn ? "muted" : undefined}
            style={{ height: `${height}px` }}
            title={name}
          >
            <bdi>{short ?? name}</bdi>
          </li>
        ))}
      </ul>
      <div class="plot">
        <canvas
          ref={canvas}
          style={{ height: `${height}px` }}
          tabIndex={0}
          role="application"
          aria-label={`${label}. Left and right select; with Shift they move. Plus and minus zoom, and 0 shows all.`}
          onKeyDown={onKeyDown}
          onPointerDown={(event) => {
            if (event.button !== 0) return;
            event.currentTarget.setPointerCapture(event.pointerId);
            drag.current = { x: event.clientX, hasMoved: false };
          }}
          onPointerMove={onPointerMove}
          onPointerUp={onPointerUp}
          onPointerCancel={() => (drag.current = undefined)}
          onPointerLeave={() => showTip()}
        />
        <div ref={tip} class="tip" hidden />
      </div>
    </div>
  );
}

export const AXIS_HINT = "Drag to move. Ctrl and the wheel, or + and −, zoom. ← and → select.";
