// An action is a line of the CLI. The host runs the very words that the page shows.
import type { ComponentChildren, JSX } from "preact";
import { useState } from "preact/hooks";
import type { FaultFlag, Hello } from "../api";
import { shellLine } from "../lib/format";
import { Trouble, steer } from "../lib/host";
import { setParams } from "../lib/route";
import { Icon, IconButton } from "../ui/icon";
import { ShellLine } from "../ui/shell_line";

export interface Result {
  line: string;
  text: string;
  hasFailed: boolean;
}

export interface Steering {
  disk: string;
  faultFlags: FaultFlag[];
  /** How many actions have worked. */
  actions: number;
  last?: Result;
  lineOf: (words: string[]) => string;
  run: (words: string[]) => Promise<Result>;
  show: (result: Result | undefined) => void;
}

/** A value that begins with a dash would pass for a flag. */
export function flagWords(name: string, value: string): string[] {
  return value.startsWith("-") ? [`--${name}=${value}`] : [`--${name}`, value];
}

export function useSteering(namespace: string, disk: string, hello: Hello | undefined): Steering {
  const [actions, setActions] = useState(0);
  const [last, show] = useState<Result>();
  // The namespace is always named: the terminal may have another in its environment.
  const lineOf = (words: string[]): string =>
    shellLine(["diskfarm", ...words, "-n", namespace, ...(hello?.reach ?? [])]);
  const run = async (words: string[]): Promise<Result> => {
    try {
      const { printed } = await steer({ namespace, words });
      setActions((count) => count + 1);
      setParams({ paused: undefined });
      return { line: lineOf(words), text: printed.trim() || "Done", hasFailed: false };
    } catch (error) {
      const { kind, message } = Trouble.of(error);
      const isUncertain = kind === "host-is-away" || kind === "farm-is-away";
      return {
        line: lineOf(words),
        text: isUncertain ? `No answer came, so it may or may not be done. ${message}` : message,
        hasFailed: true,
      };
    }
  };
  return { disk, faultFlags: hello?.faultFlags ?? [], actions, last, lineOf, run, show };
}

interface SteerButtonProps {
  steering: Steering;
  words: string[];
  label?: string;
  children: ComponentChildren;
}

/** For an action that has no settings, and destroys nothing. */
export function SteerButton({ steering, words, label, children }: SteerButtonProps): JSX.Element {
  const [isBusy, setBusy] = useState(false);
  const act = async (card: HTMLElement | null): Promise<void> => {
    setBusy(true);
    const result = await steering.run(words);
    steering.show(result);
    // The button is about to go, and the keyboard must not lose its place.
    if (!result.hasFailed) card?.focus({ preventScroll: true });
    setBusy(false);
  };
  return (
    <button
      type="button"
      class="small"
      aria-label={label}
      title={steering.lineOf(words)}
      aria-disabled={isBusy}
      onClick={isBusy ? undefined : (event) => void act(event.currentTarget.closest("section"))}
    >
      {children}
    </button>
  );
}

/** What the last action has done, with its line. */
export function LastAction({ steering: { last, show } }: { steering: Steering }): JSX.Element {
  return (
    <div role="status" aria-label="Last action">
      {last && (
        <div class="toast">
          <div class="card-head">
            <strong>
              <Icon name={last.hasFailed ? "failed" : "good"} /> {last.text}
            </strong>
            <IconButton name="close" label="Dismiss" onClick={() => show(undefined)} />
          </div>
          <ShellLine line={last.line} />
        </div>
      )}
    </div>
  );
}
