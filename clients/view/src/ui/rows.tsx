import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { clamp } from "../lib/search";
import { Card } from "./frame";
import { Pager } from "./pager";

interface RowsProps<Item> {
  title: string;
  /** Each with its class. */
  columns: [string, string?][];
  items: readonly Item[];
  keyOf: (item: Item) => string | number;
  cellsOf: (item: Item) => ComponentChildren[];
  selected: Item | undefined;
  onSelect: (item: Item) => void;
  empty: ComponentChildren;
}

const ROWS = 15;
const STEPS: Record<string, number> = {
  ArrowUp: -1,
  ArrowDown: 1,
  PageUp: -ROWS,
  PageDown: ROWS,
  Home: -Infinity,
  End: Infinity,
};

/** A long table with one row selected. It has in text all that an axis draws. */
export function Rows<Item>(props: RowsProps<Item>): JSX.Element {
  const { title, columns, items, keyOf, cellsOf, selected, onSelect, empty } = props;
  const body = useRef<HTMLTableSectionElement>(null);
  const wantsFocus = useRef(false);
  // A page is known by its first item, so that it stays put while items come in before it.
  const top = useRef<Item | undefined>(undefined);
  const revealed = useRef<Item | undefined>(undefined);
  const [, setMoves] = useState(0);

  const at = selected === undefined ? -1 : items.indexOf(selected);
  let offset = top.current === undefined ? 0 : Math.max(0, items.indexOf(top.current));
  if (at >= 0 && revealed.current !== selected && (at < offset || at >= offset + ROWS)) {
    offset = at - (at % ROWS);
    top.current = offset === 0 ? undefined : items[offset];
  }
  revealed.current = selected;
  const shown = items.slice(offset, offset + ROWS);
  const stop = selected !== undefined && shown.includes(selected) ? selected : shown[0];

  useLayoutEffect(() => {
    if (wantsFocus.current)
      body.current?.querySelector<HTMLElement>("[aria-selected=true]")?.focus();
    wantsFocus.current = false;
  });
  const onKeyDown = (event: KeyboardEvent, item: Item): void => {
    const step = event.key === "Enter" || event.key === " " ? 0 : STEPS[event.key];
    if (step === undefined) return;
    event.preventDefault();
    wantsFocus.current = true;
    onSelect(items[clamp(items.indexOf(item) + step, 0, items.length - 1)] ?? item);
  };
  const move = (to: number): void => {
    top.current = to === 0 ? undefined : items[to];
    setMoves((moves) => moves + 1);
  };

  return (
    <Card
      title={title}
      tools={<Pager offset={offset} size={ROWS} total={items.length} onMove={move} />}
    >
      {items.length === 0 ? (
        empty
      ) : (
        <table class="rows" role="grid" aria-label={title}>
          <thead>
            <tr>
              {columns.map(([name, style]) => (
                <th key={name} class={style}>
                  {name}
                </th>
              ))}
            </tr>
          </thead>
          <tbody ref={body}>
            {shown.map((item) => (
              <tr
                key={keyOf(item)}
                tabIndex={item === stop ? 0 : -1}
                aria-selected={item === selected}
                onClick={() => onSelect(item)}
                onKeyDown={(event) => onKeyDown(event, item)}
              >
                {cellsOf(item).map((cell, i) => (
                  <td key={i} class={columns[i]?.[1]}>
                    {cell}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </Card>
  );
}
