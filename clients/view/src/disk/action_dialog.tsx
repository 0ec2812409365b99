import type { ComponentChildren, JSX } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { Icon } from "../ui/icon";
import { ShellLine } from "../ui/shell_line";
import type { Steering } from "./steering";

export interface DialogProps {
  steering: Steering;
  onClose: () => void;
}

interface ActionDialogProps extends DialogProps {
  title: string;
  verb: string;
  words: string[];
  /** What the action destroys, if anything. */
  danger?: string;
  children: ComponentChildren;
}

/** An action's settings, with its line. A refusal stays in the dialog, beside what was typed. */
export function ActionDialog({
  steering,
  onClose,
  title,
  verb,
  words,
  danger,
  children,
}: ActionDialogProps): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  const [refusal, setRefusal] = useState<string>();
  const [isBusy, setBusy] = useState(false);
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const act = async (): Promise<void> => {
    if (isBusy) return;
    setBusy(true);
    const result = await steering.run(words);
    setBusy(false);
    setRefusal(result.hasFailed ? result.text : undefined);
    if (result.hasFailed) return;
    steering.show(result);
    dialog.current?.close();
  };
  const onSubmit = (event: Event): void => {
    event.preventDefault();
    // Enter in a field must not destroy data: that takes the button which says so.
    if (danger === undefined) void act();
  };
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose}>
      <form onSubmit={onSubmit}>
        <h2 id={id}>{title}</h2>
        <div class="settings">{children}</div>
        {danger !== undefined && (
          <div class="banner warning">
            <Icon name="notice" />
            <p>
              <strong>This destroys data.</strong> {danger}
            </p>
          </div>
        )}
        {refusal !== undefined && (
          <div class="banner bad" role="alert">
            <Icon name="failed" />
            <p>{refusal}</p>
          </div>
        )}
        <ShellLine line={steering.lineOf(words)} />
        <div class="tools">
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
          {danger === undefined ? (
            <button type="submit" class="primary" aria-disabled={isBusy}>
              {verb}
            </button>
          ) : (
            <button type="button" class="danger" aria-disabled={isBusy} onClick={() => void act()}>
              {verb}
            </button>
          )}
        </div>
      </form>
    </dialog>
  );
}

interface ChoicesProps {
  legend: string;
  /** Each with its words, and what it does. */
  choices: Record<string, [string, string]>;
  value: string;
  onChange: (value: string) => void;
}

export function Choices({ legend, choices, value, onChange }: ChoicesProps): JSX.Element {
  const name = useId();
  return (
    <fieldset>
      <legend>{legend}</legend>
      {Object.entries(choices).map(([choice, [words, effect]]) => (
        <label key={choice} class="choice">
          <input
            type="radio"
            name={name}
            checked={choice === value}
            onChange={() => onChange(choice)}
          />
          <span>
            {words} <span class="muted">{effect}</span>
          </span>
        </label>
      ))}
    </fieldset>
  );
}
