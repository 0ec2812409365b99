import type { JSX } from "preact";
import { whole } from "../lib/format";
import { IconButton } from "./icon";

interface PagerProps {
  offset: number;
  size: number;
  total: number;
  onMove: (offset: number) => void;
}

/** Moves through a list that is shown a page at a time. */
export function Pager({ offset, size, total, onMove }: PagerProps): JSX.Element | null {
  if (total <= size) return null;
  const end = Math.min(offset + size, total);
  return (
    <div class="tools">
      <span class="muted">
        {whole(offset + 1)}–{whole(end)} of {whole(total)}
      </span>
      <IconButton
        name="previous"
        label="Previous page"
        disabled={offset === 0}
        onClick={() => onMove(Math.max(0, offset - size))}
      />
      <IconButton
        name="next"
        label="Next page"
        disabled={end === total}
        onClick={() => onMove(end)}
      />
    </div>
  );
}
