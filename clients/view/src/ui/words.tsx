import type { JSX } from "preact";

/** The text as it is, but no line ends at the dash of a flag or a range. */
export function Words({ text }: { text: string }): JSX.Element {
  const parts = text.split(/((?<!\S)[^\s-]*-\S*)/);
  return (
    <>
      {parts.map((part, i) =>
        i % 2 === 0 ? (
          part
        ) : (
          <span key={i} class="unbroken">
            {part}
          </span>
        ),
      )}
    </>
  );
}
