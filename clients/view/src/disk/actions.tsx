import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Icon } from "../ui/icon";
import { ActionDialog, Choices, type DialogProps } from "./action_dialog";
import { FaultDialog } from "./fault_dialog";
import { flagWords, type Steering } from "./steering";

function ResetDialog(props: DialogProps): JSX.Element {
  const { disk } = props.steering;
  const [kind, setKind] = useState("logical-unit");
  return (
    <ActionDialog
      {...props}
      title={`Reset ${disk}`}
      verb="Reset"
      words={["event", "reset", disk, kind]}
    >
      <p>A reset aborts all unfinished commands, and loses no write that has ended.</p>
      <Choices
        legend="Kind"
        value={kind}
        onChange={setKind}
        choices={{
          "logical-unit": ["Logical unit", "this disk alone"],
          target: ["Target", "every disk of its target"],
          hard: ["Hard", "the same, as a reset of the bus"],
          "power-on": ["Power on", "the same, as if they had just started"],
        }}
      />
    </ActionDialog>
  );
}

function PowerCutDialog(props: DialogProps): JSX.Element {
  const { disk } = props.steering;
  const [keep, setKeep] = useState("none");
  const [seed, setSeed] = useState("0");
  const [staysOff, setStaysOff] = useState(true);
  const words = ["disk", "power-cut", disk, "--keep", keep];
  if (keep === "random") words.push(...flagWords("seed", seed.trim() || "0"));
  if (staysOff) words.push("--stay-off");
  const danger =
    keep === "all" ? undefined : "Writes that are only in the disk's cache are lost for good.";
  return (
    <ActionDialog
      {...props}
      title={`Cut the power of ${disk}?`}
      verb="Cut the power"
      words={words}
      danger={danger}
    >
      <Choices
        legend="Of the writes that were not flushed, keep"
        value={keep}
        onChange={setKeep}
        choices={{ none: ["None", ""], random: ["Some", "as a seed decides"], all: ["All", ""] }}
      />
      {keep === "random" && (
        <label>
          Seed{" "}
          <input
            type="text"
            inputMode="numeric"
            value={seed}
            onInput={(event) => setSeed(event.currentTarget.value)}
          />
        </label>
      )}
      <label class="choice">
        <input
          type="checkbox"
          checked={staysOff}
          onChange={(event) => setStaysOff(event.currentTarget.checked)}
        />
        Stay off until the power is restored
      </label>
    </ActionDialog>
  );
}

const DIALOGS = { fault: FaultDialog, reset: ResetDialog, cut: PowerCutDialog };

/** The buttons that act on a whole disk. */
export function Actions({ steering, isOff }: { steering: Steering; isOff: boolean }): JSX.Element {
  const [open, setOpen] = useState<keyof typeof DIALOGS>();
  const powerOn = ["disk", "power-on", steering.disk];
  const Dialog = open && DIALOGS[open];
  return (
    <div class="tools">
      <button type="button" class="primary" onClick={() => setOpen("fault")}>
        <Icon name="plus" /> Add a fault…
      </button>
      <button type="button" onClick={() => setOpen("reset")}>
        <Icon name="reset" /> Reset…
      </button>
      <button
        type="button"
        title={isOff ? steering.lineOf(powerOn) : undefined}
        onClick={() => (isOff ? void steering.run(powerOn).then(steering.show) : setOpen("cut"))}
      >
        <Icon name="power" /> {isOff ? "Restore the power" : "Cut the power…"}
      </button>
      {Dialog && <Dialog steering={steering} onClose={() => setOpen(undefined)} />}
    </div>
  );
}
