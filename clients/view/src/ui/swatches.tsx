import type { JSX } from "preact";

/** The items of a legend for bars, each with its colour and its letter. */
export function Swatches({ sorts }: { sorts: string[] }): JSX.Element {
  return (
    <>
      {sorts.map((sort) => (
        <li key={sort}>
          <span class={`swatch ${sort}`} aria-hidden="true">
            {sort.charAt(0).toUpperCase()}
          </span>
          {sort}
        </li>
      ))}
    </>
  );
}
