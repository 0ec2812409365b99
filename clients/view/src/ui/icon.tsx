import type { JSX } from "preact";

/** Strokes in a square of 16. Each state has a shape of its own, so that none rests on colour. */
export const SHAPES = {
  good: "M3 8.5l3.3 3.3L13 4.7",
  failed: "M4 4l8 8M12 4l-8 8",
  aborted: "M8 2.5a5.5 5.5 0 100 11 5.5 5.5 0 000-11zM4.2 11.8l7.6-7.6",
  notice: "M8 2.5l6 11H2zM8 7v2.6M8 11.6v.1",
  harmed: "M9.5 1.5l-6 7.5h4l-1 5.5 6-7.5h-4z",
  pending: "M8 2.5a5.5 5.5 0 100 11 5.5 5.5 0 000-11zM8 5v3.2l2 1.3",
  unknown: "M5.5 5.8a2.5 2.5 0 114 2c-.9.6-1.5 1-1.5 2.2M8 12.8v.1",
  fault: "M8 2.5L13.5 8 8 13.5 2.5 8z",
  change: "M4 14V2.5h8l-2 2.8 2 2.7H4",
  power: "M8 2v5.5M4.7 4.3a5 5 0 106.6 0",
  reset: "M3 8a5 5 0 105-5H4.5M6.5 1l-2 2 2 2",
  close: "M4.5 4.5l7 7M11.5 4.5l-7 7",
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  fit: "M2 3v10M14 3v10M4.5 8h7M6.5 6l-2 2 2 2M9.5 6l2 2-2 2",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  play: "M5 3l8 5-8 5z",
  previous: "M10 3.5L5.5 8l4.5 4.5",
  next: "M6 3.5L10.5 8 6 12.5",
  copy: "M5.5 5.5h8v8h-8zM10.5 2.5h-8v8",
  disk: "M8 1.5a6.5 6.5 0 100 13 6.5 6.5 0 000-13zM8 6.5a1.5 1.5 0 100 3 1.5 1.5 0 000-3z",
} as const;

export type IconName = keyof typeof SHAPES;

/** Only ever beside words that say the same. */
export function Icon({ name }: { name: IconName }): JSX.Element {
  return (
    <svg class={`icon ${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={SHAPES[name]} />
    </svg>
  );
}

export function IconButton(props: {
  name: IconName;
  label: string;
  onClick: () => void;
  disabled?: boolean;
}): JSX.Element {
  const { name, label, onClick, disabled = false } = props;
  // A button that is really disabled would drop the keyboard's focus.
  return (
    <button
      type="button"
      class="square"
      aria-label={label}
      title={label}
      aria-disabled={disabled}
      onClick={disabled ? undefined : onClick}
    >
      <Icon name={name} />
    </button>
  );
}
