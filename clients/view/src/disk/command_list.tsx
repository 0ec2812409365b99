import type { ComponentChildren, JSX } from "preact";
import { useMemo } from "preact/hooks";
import { clock, duration, range, shortInitiator } from "../lib/format";
import { Icon } from "../ui/icon";
import { Rows } from "../ui/rows";
import { hostOf, isProblem, senderOf, type Item } from "./items";
import { iconOf, latencyOf, nameOf, resultOf } from "./summary";

function cellsOf(item: Item): ComponentChildren[] {
  const { lba } = item.event;
  const latency = latencyOf(item);
  const hit = item.kind === "command" ? item.hits[0] : undefined;
  return [
    clock(item.start.time),
    <bdi key="sender" title={senderOf(item.event)}>
      {shortInitiator(hostOf(item.event))}
    </bdi>,
    item.kind === "command" ? (
      <span title={nameOf(item)}>{nameOf(item)}</span>
    ) : (
      <span class="muted">
        <Icon name={iconOf(item)} /> {nameOf(item)}
      </span>
    ),
    lba && <span title={range(lba)}>{range(lba)}</span>,
    <span
      key="result"
      class={item.kind === "change" && !isProblem(item) ? "result muted" : "result"}
    >
      {item.kind === "command" ? (
        <Icon name={iconOf(item)} />
      ) : (
        isProblem(item) && <Icon name="harmed" />
      )}
      <span title={resultOf(item)}>{resultOf(item)}</span>
      {hit && (
        <span class="badge warning" title={hit.event.detail}>
          <Icon name="fault" /> fault {hit.event.fault || ""}
        </span>
      )}
    </span>,
    latency !== undefined && duration(latency),
  ];
}

/** The timeline as text. */
export function CommandList(props: {
  items: Item[];
  selected?: Item;
  onSelect: (item: Item) => void;
}): JSX.Element {
  const newestFirst = useMemo(() => props.items.toReversed(), [props.items]);
  return (
    <Rows
      title="Commands, newest first"
      columns={[
        ["Time", "time wide-only"],
        ["Initiator", "sender not-narrow"],
        ["Command", "command"],
        ["Blocks", "blocks not-narrow"],
        ["Outcome"],
        ["Took", "took number wide-only"],
      ]}
      items={newestFirst}
      keyOf={(item) => item.key}
      cellsOf={cellsOf}
      selected={props.selected}
      onSelect={props.onSelect}
      empty={<p class="muted note">None.</p>}
    />
  );
}
