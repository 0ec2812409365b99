// Ways to a command whose details are worth a look.
import type { JSX } from "preact";
import { plural, whole } from "../lib/format";
import { Facts } from "../ui/frame";
import { IconButton } from "../ui/icon";
import type { Item } from "./items";

/** Steps through the problems that pass the filter. */
export function ProblemStepper({
  problems,
  selected,
  onSelect,
}: {
  problems: Item[];
  selected?: Item;
  onSelect: (item: Item) => void;
}): JSX.Element | null {
  if (problems.length === 0) return null;
  const at = selected ? problems.indexOf(selected) : -1;
  const before = problems.findLast((it) => it.key < (selected?.key ?? Infinity));
  const after = problems.find((it) => it.key > (selected?.key ?? 0));
  return (
    <div class="tools">
      <span class="muted">
        {at < 0
          ? plural(problems.length, "problem")
          : `Problem ${whole(at + 1)} of ${whole(problems.length)}`}
      </span>
      <IconButton
        name="previous"
        label="Earlier problem"
        disabled={!before}
        onClick={() => before && onSelect(before)}
      />
      <IconButton
        name="next"
        label="Later problem"
        disabled={!after}
        onClick={() => after && onSelect(after)}
      />
    </div>
  );
}

/** `isLost` if the URL names a command that the page does not have. */
export function NothingSelected({
  latest,
  isLost,
  onSelect,
}: {
  latest?: Item;
  isLost: boolean;
  onSelect: (item: Item) => void;
}): JSX.Element {
  return (
    <>
      <div class="part">
        <p class="muted">
          {isLost
            ? "That command is no longer in the trace."
            : "Select a command to see how it ended, and why."}
        </p>
        {latest && (
          <button type="button" class="primary" onClick={() => onSelect(latest)}>
            Explain the latest problem
          </button>
        )}
      </div>
      <div class="part">
        <h3>On the timeline</h3>
        <Facts
          rows={[
            [
              "Select",
              <>
                Click, or <kbd>←</kbd> <kbd>→</kbd>
              </>,
            ],
            [
              "Move",
              <>
                Drag, or <kbd>Shift</kbd> with <kbd>←</kbd> <kbd>→</kbd>
              </>,
            ],
            [
              "Zoom",
              <>
                <kbd>Ctrl</kbd> and the wheel, or <kbd>+</kbd> <kbd>−</kbd>
              </>,
            ],
            ["Show all", <kbd>0</kbd>],
          ]}
        />
      </div>
    </>
  );
}
