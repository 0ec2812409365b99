import type { JSX } from "preact";
import { useId, useState } from "preact/hooks";
import { FaultKind, type FaultFlag } from "../api";
import { capitalized, wordOf } from "../lib/format";
import { FAULTS } from "../scsi/words";
import { ActionDialog, type DialogProps } from "./action_dialog";
import { flagWords } from "./steering";

type Values = Record<string, string>;

/** Of the flags that every kind takes, those that are shown at once. */
const COMMON = ["op", "lba", "initiator", "count"];
const KINDS = [
  ...new Set([
    ...Object.keys(FAULTS),
    ...Object.values(FaultKind).flatMap((it) =>
      typeof it === "number" && it !== FaultKind.UNSPECIFIED ? wordOf(FaultKind, it) : [],
    ),
  ]),
];

function dangerOf(kind: string, values: Values): string | undefined {
  const spoils =
    ["lost-write", "torn-write", "misdirected-write"].includes(kind) ||
    (kind === "corrupt" && values.stored) ||
    (kind === "sense" && values.deferred);
  if (spoils)
    return "Each write that the fault hits is lost or damaged, and removing the fault does not undo that.";
  const keepsAll = values.keep?.trim() === "all" && !values.tear;
  return kind === "power-cut" && !keepsAll
    ? "When the fault hits, writes that were not flushed are lost."
    : undefined;
}

function FlagField({
  flag,
  value,
  onChange,
}: {
  flag: FaultFlag;
  value: string;
  onChange: (value: string) => void;
}): JSX.Element {
  const id = useId();
  const shared = { id, "aria-describedby": `${id}-help` };
  return (
    <div class="flag">
      <label for={id}>
        <code>--{flag.name}</code>
      </label>
      {flag.isSwitch ? (
        <input
          {...shared}
          type="checkbox"
          checked={value !== ""}
          onChange={(event) => onChange(event.currentTarget.checked ? "on" : "")}
        />
      ) : (
        <input
          {...shared}
          type="text"
          autocomplete="off"
          spellcheck={false}
          value={value}
          onInput={(event) => onChange(event.currentTarget.value)}
        />
      )}
      <span id={`${id}-help`} class="muted">
        {capitalized(flag.help)}
      </span>
    </div>
  );
}

/** Its fields are the flags of `diskfarm fault add`, as the host lists them. */
export function FaultDialog(props: DialogProps): JSX.Element {
  const { disk, faultFlags } = props.steering;
  const [kind, setKind] = useState("bad-blocks");
  const [values, setValues] = useState<Values>({});
  const own = faultFlags.filter((it) => it.kinds.includes(kind));
  const general = faultFlags.filter((it) => it.kinds.length === 0);
  const flags = [...general, ...own].flatMap(({ name, isSwitch }) => {
    const value = values[name]?.trim();
    if (!value) return [];
    return isSwitch ? [`--${name}`] : flagWords(name, value);
  });
  const fields = (some: FaultFlag[]): JSX.Element[] =>
    some.map((flag) => (
      <FlagField
        key={flag.name}
        flag={flag}
        value={values[flag.name] ?? ""}
        onChange={(value) => setValues((old) => ({ ...old, [flag.name]: value }))}
      />
    ));
  return (
    <ActionDialog
      {...props}
      title={`Add a fault to ${disk}`}
      verb="Add the fault"
      words={["fault", "add", disk, kind, ...flags]}
      danger={dangerOf(kind, values)}
    >
      <div class="flag">
        <label for="fault-kind">Kind</label>
        <select
          id="fault-kind"
          value={kind}
          onChange={(event) => setKind(event.currentTarget.value)}
        >
          {KINDS.map((it) => (
            <option key={it}>{it}</option>
          ))}
        </select>
        <span class="muted">{capitalized(FAULTS[kind] ?? "")}</span>
      </div>
      {fields([...general.filter((it) => COMMON.includes(it.name)), ...own])}
      <details>
        <summary>More ways to match and trigger</summary>
        {fields(general.filter((it) => !COMMON.includes(it.name)))}
      </details>
    </ActionDialog>
  );
}
