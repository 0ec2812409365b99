// The timeline's two axes, and the part of one that the URL says is in view.
import { numberIn, setParams } from "../lib/route";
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
  const end = isByTime ? Math.max(history.last.time, now) : history.last.order + 1;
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
  return {
    isByTime,
    of,
    follows: to >= all.to,
    window: { span: { from: to - width, to }, all, leastWidth, onChange },
  };
}
