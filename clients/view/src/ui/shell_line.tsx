import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import { Icon } from "./icon";
import { Words } from "./words";

/** A line for a terminal, with a button that copies it. */
export function ShellLine({ line }: { line: string }): JSX.Element {
  const code = useRef<HTMLElement>(null);
  const [done, setDone] = useState<{ line: string; word: string }>();
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(line);
      setDone({ line, word: "Copied" });
    } catch {
      // Only a page on loopback or in a file has the clipboard.
      if (code.current) getSelection()?.selectAllChildren(code.current);
      setDone({ line, word: "Press Ctrl-C" });
    }
  };
  return (
    <div class="shell">
      <code ref={code}>
        <Words text={line} />
      </code>
      <button type="button" class="small" aria-live="polite" onClick={() => void copy()}>
        <Icon name="copy" /> {done?.line === line ? done.word : "Copy"}
      </button>
    </div>
  );
}
