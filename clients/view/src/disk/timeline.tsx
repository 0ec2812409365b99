import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import { plural, whole } from "../lib/format";
import { setParams } from "../lib/route";
import { AXIS_HINT, Axis, ZoomButtons } from "../ui/axis";
import { Card, Notice } from "../ui/frame";
import { Icon } from "../ui/icon";
import { Swatches } from "../ui/swatches";
import { OUTCOME_FILTERS, parseBlocks } from "./filter";
import { LANE_OF_OTHERS, type History } from "./history";
import { hostOf, type Item } from "./items";
import { axisLanes, paintTimeline } from "./painter";
import type { Scale } from "./scale";
import { describeItem } from "./summary";

interface TimelineProps {
  history: History;
  items: Item[];
  params: URLSearchParams;
  scale: Scale;
  selected?: Item;
  onSelect: (item: Item) => void;
  isLive: boolean;
  /** What to show while nothing has happened. */
  invitation: JSX.Element;
}

const MOST_LISTED_INITIATORS = 500;

function Filters({ history, params }: Pick<TimelineProps, "history" | "params">): JSX.Element {
  const initiator = params.get("initiator") ?? "";
  const blocks = params.get("blocks") ?? "";
  const isWrong = blocks.trim() !== "" && !parseBlocks(blocks);
  const senders = useMemo(() => {
    const names = history.lanes.has(LANE_OF_OTHERS)
      ? history.items.map((it) => hostOf(it.event))
      : history.lanes.keys();
    return [...new Set([...names, initiator])]
      .filter(Boolean)
      .sort()
      .slice(0, MOST_LISTED_INITIATORS);
  }, [history, history.version, initiator]);
  return (
    <div class="filters">
      <select
        aria-label="Initiator"
        value={initiator}
        onChange={(event) => setParams({ initiator: event.currentTarget.value })}
      >
        <option value="">All initiators</option>
        {senders.map((name) => (
          <option key={name} value={name}>
            {name}
          </option>
        ))}
      </select>
      <select
        aria-label="Outcome"
        value={params.get("outcome") ?? ""}
        onChange={(event) => setParams({ outcome: event.currentTarget.value })}
      >
        <option value="">All outcomes</option>
        {[...OUTCOME_FILTERS].map(([value, { words }]) => (
          <option key={value} value={value}>
            {words}
          </option>
        ))}
      </select>
      <input
        type="search"
        aria-label="Blocks"
        placeholder="Blocks, as 100-107"
        maxLength={60}
        aria-invalid={isWrong}
        value={blocks}
        onInput={(event) => setParams({ blocks: event.currentTarget.value })}
      />
      {isWrong && (
        <span class="muted" role="status">
          That is no block or range, so all are shown.
        </span>
      )}
    </div>
  );
}

/** Says what the timeline lacks. */
function Omissions({
  history: { earlier, dropped, forgotten },
}: {
  history: History;
}): JSX.Element | null {
  const unread = dropped.all - dropped.routine - dropped.failures - dropped.others;
  const sentences = [
    earlier > 0 && `The trace begins after the disk's first ${plural(earlier, "event")}.`,
    dropped.routine > 0 &&
      `To keep up, the page has dropped ${plural(dropped.routine, "routine event")}: arrivals, and the status GOOD.`,
    dropped.others > 0 &&
      `It has dropped ${plural(dropped.others, "event")} of fault hits, notices or changes.`,
    dropped.failures > 0 && `It has dropped ${plural(dropped.failures, "failure")}.`,
    unread > 0 &&
      `${plural(unread, "event")} passed before they could be read, and may include failures.`,
    forgotten > 0 && `The oldest ${whole(forgotten)} rows were let go, those that worked first.`,
  ].filter(Boolean);
  if (sentences.length === 0) return null;
  return (
    <p class="note omissions">
      {dropped.all + forgotten > 0 && <strong>Not all is shown.</strong>} {sentences.join(" ")}
    </p>
  );
}

function Legend({ hasGaps }: { hasGaps: boolean }): JSX.Element {
  return (
    <ul class="legend" aria-label="Legend" title={AXIS_HINT}>
      <Swatches sorts={["read", "write", "flush"]} />
      <li>
        <span class="swatch other" />
        other
      </li>
      {(["failed", "aborted", "harmed", "notice", "fault"] as const).map((name) => (
        <li key={name}>
          <Icon name={name} />
          {name === "fault" ? "fault hit" : name}
        </li>
      ))}
      <li>
        <span class="swatch open" />
        unfinished
      </li>
      {hasGaps && (
        <li>
          <span class="swatch gap" />
          events dropped
        </li>
      )}
    </ul>
  );
}

/** A lane for each initiator, with its tools. */
export function Timeline(props: TimelineProps): JSX.Element {
  const { history, items, params, scale, selected, onSelect, isLive, invitation } = props;
  const isPaused = params.has("paused");
  const lanes = useMemo(() => {
    const used = new Set(items.map((it) => it.kind === "command" && it.lane));
    return [...history.lanes.values()].filter((it) => used.has(it));
  }, [items]);
  const onStep = (step: -1 | 1): void => {
    const next =
      selected && items.includes(selected) ? items[items.indexOf(selected) + step] : items.at(-1);
    if (next) onSelect(next);
  };
  const tools = (
    <div class="tools">
      {isLive && !isPaused && !scale.follows && (
        <button type="button" onClick={() => setParams({ to: undefined })}>
          To the latest
        </button>
      )}
      {isLive && (
        <button
          type="button"
          onClick={() =>
            setParams(isPaused ? { paused: undefined, to: undefined } : { paused: history.through })
          }
        >
          <Icon name={isPaused ? "play" : "pause"} /> {isPaused ? "Resume" : "Pause"}
        </button>
      )}
      <div class="joined" role="group" aria-label="Axis">
        {(
          [
            ["By order", undefined, "Each event gets the same room"],
            ["By time", "time", "To scale, on the disk's clock"],
          ] as const
        ).map(([words, axis, hint]) => (
          <button
            key={words}
            type="button"
            title={hint}
            aria-pressed={scale.isByTime === (axis === "time")}
            onClick={() => {
              if (scale.isByTime !== (axis === "time")) setParams({ axis, ...scale.onOtherAxis() });
            }}
          >
            {words}
          </button>
        ))}
      </div>
      <ZoomButtons window={scale.window} focus={selected && scale.of(selected.start)} />
    </div>
  );
  return (
    <Card title="Timeline" tools={tools}>
      {history.items.length === 0 ? (
        invitation
      ) : (
        <>
          <Filters history={history} params={params} />
          <Axis<Item>
            label="Timeline"
            lanes={axisLanes(lanes)}
            window={scale.window}
            paint={(brush) => paintTimeline(brush, { history, items, lanes, scale, selected })}
            describe={describeItem}
            onPick={onSelect}
            onStep={onStep}
          />
          {lanes.length === 0 && history.commands > 0 && (
            <Notice title="No command matches the filters" />
          )}
          <Legend hasGaps={history.gaps.length > 0} />
        </>
      )}
      <Omissions history={history} />
    </Card>
  );
}
