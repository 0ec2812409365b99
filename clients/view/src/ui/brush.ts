import { SHAPES, type IconName } from "./icon";

/** A stretch of an axis, in its own units. */
export interface Span {
  from: number;
  to: number;
}

/** In pixels. */
export interface Box {
  left: number;
  top: number;
  width: number;
  height: number;
}

/** A colour of style/base.css. */
export type Colour =
  | "text"
  | "muted"
  | "line"
  | "card"
  | "sunken"
  | "accent"
  | "bad"
  | "bad-wash"
  | "warning"
  | "warning-wash"
  | "good"
  | "read"
  | "write"
  | "flush"
  | "other";

export const RULER_HEIGHT = 22;
const MARGIN = 12;
const LEAST_TICK_DISTANCE = 90;
const REACH = 8;

/** Draws one frame of an axis, and remembers what is where. */
export class Brush<Item> {
  private readonly styles: CSSStyleDeclaration;
  private readonly colours = new Map<Colour, string>();
  private readonly targets: { box: Box; item: Item }[] = [];

  constructor(
    private readonly canvas: CanvasRenderingContext2D,
    readonly span: Span,
    readonly width: number,
    readonly height: number,
  ) {
    this.styles = getComputedStyle(canvas.canvas);
    canvas.font = `11px ${this.styles.fontFamily}`;
    canvas.textBaseline = "middle";
    canvas.lineCap = "round";
    canvas.lineJoin = "round";
  }

  get pixelsPerUnit(): number {
    return (this.width - 2 * MARGIN) / (this.span.to - this.span.from);
  }

  x(value: number): number {
    return MARGIN + (value - this.span.from) * this.pixelsPerUnit;
  }

  valueAt(x: number): number {
    return this.span.from + (x - MARGIN) / this.pixelsPerUnit;
  }

  /** The box between two values, cut to the canvas; nothing if it is outside. */
  box(from: number, to: number, top: number, height: number, leastWidth = 3): Box | undefined {
    const left = Math.max(this.x(from), -4);
    const right = Math.min(this.x(to), this.width + 4);
    if (right < -4 || left > this.width) return undefined;
    return { left, top, width: Math.max(right - left, leastWidth), height };
  }

  fill(box: Box, colour: Colour, radius = 0): void {
    this.canvas.fillStyle = this.colour(colour);
    if (box.width < 8 || radius === 0) {
      this.canvas.fillRect(box.left, box.top, box.width, box.height);
      return;
    }
    this.canvas.beginPath();
    this.canvas.roundRect(box.left, box.top, box.width, box.height, radius);
    this.canvas.fill();
  }

  outline(box: Box, colour: Colour, thickness = 1, dashes: number[] = []): void {
    this.pen(colour, thickness, dashes);
    this.canvas.roundRect(box.left + 0.5, box.top + 0.5, box.width - 1, box.height - 1, 3);
    this.canvas.stroke();
  }

  /** A ring around what is selected. */
  ring({ left, top, width, height }: Box): void {
    this.outline({ left: left - 3, top: top - 3, width: width + 6, height: height + 6 }, "text", 2);
  }

  hatch(box: Box, colour: Colour): void {
    const { canvas } = this;
    canvas.save();
    canvas.beginPath();
    canvas.rect(box.left, box.top, box.width, box.height);
    canvas.clip();
    this.pen(colour, 1, []);
    for (let x = Math.floor((box.left - box.height) / 7) * 7; x < box.left + box.width; x += 7) {
      canvas.moveTo(x, box.top + box.height);
      canvas.lineTo(x + box.height, box.top);
    }
    canvas.stroke();
    canvas.restore();
  }

  /** A line from `top` to the bottom. */
  upright(x: number, top: number, colour: Colour, thickness = 1, dashes: number[] = []): void {
    this.pen(colour, thickness, dashes);
    this.canvas.moveTo(Math.round(x) + 0.5, top);
    this.canvas.lineTo(Math.round(x) + 0.5, this.height);
    this.canvas.stroke();
  }

  /** Centred on the point, with a rim of `ground` that sets it off from what is behind it. */
  icon(
    name: IconName,
    x: number,
    y: number,
    colour: Colour,
    size = 14,
    ground: Colour = "card",
  ): Box {
    const { canvas } = this;
    const path = new Path2D(SHAPES[name]);
    canvas.save();
    canvas.translate(x - size / 2, y - size / 2);
    canvas.scale(size / 16, size / 16);
    this.pen(ground, 5.5, []);
    canvas.stroke(path);
    canvas.fillStyle = this.colour(name === "fault" ? colour : ground);
    if (SHAPES[name].includes("z")) canvas.fill(path);
    this.pen(colour, 2, []);
    canvas.stroke(path);
    canvas.restore();
    return { left: x - size / 2, top: y - size / 2, width: size, height: size };
  }

  /** Writes the first of `texts` that fits into the box, and says whether any does. */
  label(texts: string[], box: Box, colour: Colour, ground?: Colour): boolean {
    const left = Math.max(box.left, 0) + 4;
    const room = Math.min(box.left + box.width, this.width) - left - 2;
    const text =
      room < 6 ? undefined : texts.find((it) => this.canvas.measureText(it).width <= room);
    if (text === undefined) return false;
    if (ground)
      this.fill({ ...box, left: left - 2, width: this.canvas.measureText(text).width + 4 }, ground);
    this.canvas.fillStyle = this.colour(colour);
    this.canvas.fillText(text, left, box.top + box.height / 2 + 0.5);
    return true;
  }

  widthOf(text: string): number {
    return this.canvas.measureText(text).width;
  }

  /** Writes one letter in the middle of the box, if it has room. */
  letter(letter: string, box: Box, colour: Colour): void {
    const { width } = this.canvas.measureText(letter);
    if (box.width < width + 2) return;
    this.canvas.fillStyle = this.colour(colour);
    this.canvas.fillText(
      letter,
      box.left + (box.width - width) / 2,
      box.top + box.height / 2 + 0.5,
    );
  }

  /** Ticks at round values, which are at least `leastStep` apart. */
  ruler(describe: (value: number, step: number) => string, leastStep: number): void {
    const wanted = Math.max(LEAST_TICK_DISTANCE / this.pixelsPerUnit, leastStep);
    const power = 10 ** Math.floor(Math.log10(wanted));
    const step = power * ([1, 2, 5].find((it) => it * power >= wanted) ?? 10);
    const first = Math.ceil(this.span.from / step);
    for (let tick = 0; tick <= this.width / LEAST_TICK_DISTANCE; tick++) {
      const value = (first + tick) * step;
      const left = this.x(value);
      this.upright(left, 6, "line");
      this.label(
        [describe(value, step)],
        { left, top: 0, width: step * this.pixelsPerUnit, height: RULER_HEIGHT },
        "muted",
      );
    }
  }

  /** Makes the box stand for `item` under the pointer. */
  target(box: Box, item: Item): void {
    this.targets.push({ box, item });
  }

  /** The nearest within reach; of several, the one that was drawn last. */
  itemAt(x: number, y: number): Item | undefined {
    let nearest: Item | undefined;
    let least = REACH;
    for (const { box, item } of this.targets) {
      const across = Math.max(box.left - x, x - box.left - box.width, 0);
      const distance = Math.hypot(across, Math.max(box.top - y, y - box.top - box.height, 0));
      if (distance <= least) [nearest, least] = [item, distance];
    }
    return nearest;
  }

  private pen(colour: Colour, thickness: number, dashes: number[]): void {
    this.canvas.strokeStyle = this.colour(colour);
    this.canvas.lineWidth = thickness;
    this.canvas.setLineDash(dashes);
    this.canvas.beginPath();
  }

  private colour(name: Colour): string {
    const value = this.colours.get(name) ?? this.styles.getPropertyValue(`--${name}`);
    this.colours.set(name, value);
    return value;
  }
}
