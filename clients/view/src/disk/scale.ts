// The timeline's two axes, and the part of one that the URL says is in view.
import { numberIn, setParams, type Params } from "../lib/route";
import { clamp, firstWhere } from "../lib/search";
import type { Window } from "../ui/axis";
import type { History } from "./history";
import type { Moment } from "./items";

export interface Scale {
  /** By order, each event gets the same room, so that a command of microseconds can be seen. */
  isByTime: boolean;
  of: (moment: Moment) => number;
  window: Window;
  /** Whether the window moves on with new events. */
  follows: boolean;
  /** The parameters that keep the same events in view on the other axis. */
  onOtherAxis: () => Params;
}

const USUAL_EVENTS = 64;
const LEAST_EVENTS = 6;
const LEAST_SECONDS = 1e-6;

/** Orders begin anew with each load of the page, so the URL has sequence numbers. */
function sequenceAt({ stamps, firstOrder }: History, order: number): number {
  const index = clamp(Math.floor(order) - firstOrder, 0, stamps.length - 1);
  return (stamps[index]?.sequence ?? 0) + order - firstOrder - index;
}

function orderAt({ stamps, firstOrder }: History, sequence: number): number {
  const index = Math.max(0, firstWhere(stamps, (it) => it.sequence > sequence) - 1);
  return firstOrder + index + clamp(sequence - (stamps[index]?.sequence ?? 0), 0, 1);
}

/** `now` is the disk's clock. Unless the URL says otherwise, `focus` is in view, or else the end. */
export function scaleOf(
  history: History,
  params: URLSearchParams,
  now: number,
  focus?: Moment,
): Scale {
  const isByTime = params.get("axis") === "time";
  const of = (moment: Moment): number => (isByTime ? moment.time : moment.order);
  const leastWidth = isByTime ? LEAST_SECONDS : LEAST_EVENTS;
  const from = isByTime ? (history.stamps[0]?.time ?? now) : history.firstOrder - 0.5;
  // An idle disk's events would be pressed ever further into a corner.
  const latest = Math.max(history.last.time, history.hasUnfinished ? now : 0);
  const end = isByTime ? latest + (latest - from) / 50 : history.last.order + 1;
  const all = { from, to: Math.max(end, from + (isByTime ? leastWidth : 3 * leastWidth)) };

  const usual = isByTime ? Infinity : USUAL_EVENTS;
  const wanted = params.get("width") === "all" ? Infinity : (numberIn(params, "width") ?? usual);
  const width = clamp(wanted, leastWidth, all.to - all.from);
  const fixed = numberIn(params, "to");
  let to = all.to;
  if (fixed !== undefined) to = isByTime ? fixed : orderAt(history, fixed);
  else if (focus && of(focus) < all.to - width) to = of(focus) + width / 3;
  to = clamp(to, all.from + width, all.to);

  const onChange: Window["onChange"] = (span) => {
    const isAll = span.to - span.from >= all.to - all.from - leastWidth / 1000;
    const isAtEnd = span.to >= all.to - leastWidth / 1000 && !focus;
    setParams({
      width: isAll ? "all" : Number((span.to - span.from).toPrecision(6)),
      to: isAtEnd
        ? undefined
        : Number(isByTime ? span.to.toFixed(9) : sequenceAt(history, span.to).toFixed(3)),
    });
  };
  const onOtherAxis = (): Params => {
    const seen = history.stamps.filter((it, i) => {
      const at = isByTime ? it.time : history.firstOrder + i;
      return at >= to - width && at <= to;
    });
    const [first, last] = [seen[0], seen.at(-1)];
    const staysAtEnd = to >= all.to && (isByTime || !history.hasUnfinished);
    if (!first || !last || (staysAtEnd && seen.length === history.stamps.length))
      return { to: undefined, width: undefined };
    if (isByTime) return { to: staysAtEnd ? undefined : last.sequence + 1, width: seen.length + 1 };
    const margin = (last.time - first.time) / 25;
    return { to: (last.time + margin).toFixed(9), width: (26 * margin).toPrecision(6) };
  };
  return {
    onOtherAxis,
    isByTime,
    of,
    follows: to >= all.to,
    window: { span: { from: to - width, to }, all, leastWidth, onChange },
  };
}
