import type { ComponentChildren, JSX } from "preact";
import { RULES } from "../../generated/rules";
import { Attribute, EventKind, type Event } from "../api";
import { clock, duration, hex, range, timeOfDay, wordOf } from "../lib/format";
import { decodeCdb } from "../scsi/cdb";
import type { Field } from "../scsi/fields";
import { codeOf, decodeSense } from "../scsi/sense";
import { FAULTS } from "../scsi/words";
import { Facts } from "../ui/frame";
import { Icon } from "../ui/icon";
import { Words } from "../ui/words";
import { explainChange } from "./change_words";
import { explain } from "./explain";
import {
  FIRST_CHOSEN_TAG,
  isProblem,
  kindOfFault,
  senderOf,
  type Change,
  type Command,
  type Item,
} from "./items";
import { iconOf, latencyOf, nameOf } from "./summary";

interface DetailsProps {
  item: Item;
  /** What the command waits for, if it is still in the task set. */
  wait?: string;
  /** As the history's. */
  epoch?: number;
  onSelect: (item: Item) => void;
  /** The settings of the faults that the page has seen, by id. */
  faults: ReadonlyMap<bigint, string>;
}

function Verdict({
  item,
  headline,
  sentences,
  children,
}: {
  item: Item;
  headline: string;
  sentences: string[];
  children?: ComponentChildren;
}): JSX.Element {
  return (
    <div
      class={`verdict ${item.kind === "command" ? item.outcome : isProblem(item) ? "failed" : "change"}`}
    >
      <h3 aria-live="polite">
        <Icon name={iconOf(item)} /> {headline}
      </h3>
      {sentences.length > 0 && (
        <p>
          <Words text={sentences.join(" ")} />
        </p>
      )}
      {children}
    </div>
  );
}

function FaultPart({
  event,
  faults,
}: {
  event: Event;
  faults: DetailsProps["faults"];
}): JSX.Element {
  const [id, kind] = [/\d+/.exec(event.detail)?.[0], kindOfFault(event)];
  const settings = faults.get(event.fault);
  const effect = Object.hasOwn(FAULTS, kind) ? FAULTS[kind] : undefined;
  return (
    <div class="part">
      <h3>
        <Icon name="fault" /> {event.kind === EventKind.FAULT_HIT ? "Hit by fault" : "Fault"} {id}
      </h3>
      {(settings ?? kind) && <code class="block">{settings ?? kind}</code>}
      {effect && <p>This kind of fault {effect}.</p>}
    </div>
  );
}

function RulePart({ id }: { id: string }): JSX.Element {
  const rule = RULES.get(id);
  const all = JSON.stringify(rule ?? "");
  return (
    <div class="part">
      <h3>
        Rule {id} <span class="muted">{rule?.section}</span>
      </h3>
      <blockquote>
        {rule ? rule.text && <p>{rule.text}</p> : <p>This release of the page does not know it.</p>}
        {rule && rule.rows.length > 0 && <Facts rows={rule.rows} />}
      </blockquote>
      {all.includes("†") && (
        <p class="muted">† follows the standard as recalled; no manual confirms it.</p>
      )}
      {all.includes("‡") && (
        <p class="muted">‡ is diskfarm's choice, where the sources leave one.</p>
      )}
    </div>
  );
}

function BytesPart({
  title,
  bytes,
  fields,
}: {
  title: string;
  bytes: Uint8Array;
  fields: Field[];
}): JSX.Element {
  return (
    <div class="part">
      <h3>{title}</h3>
      <code class="block bytes">{[...bytes].map((byte) => hex(byte)).join(" ")}</code>
      <table class="fields" aria-label={title}>
        <thead class="unseen">
          <tr>
            <th>Byte</th>
            <th>Field</th>
            <th>Value</th>
          </tr>
        </thead>
        <tbody>
          {fields.map(({ where, name, value }, i) => (
            <tr key={i}>
              <td class="muted">{where}</td>
              <td>{name}</td>
              <td>{value}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function factsOf(item: Item, epoch: number | undefined): [string, ComponentChildren][] {
  const { event } = item;
  const ending = item.kind === "command" ? item.ending : undefined;
  const latency = latencyOf(item);
  const tag =
    event.tag !== undefined &&
    (event.tag < FIRST_CHOSEN_TAG ? `${event.tag}` : "chosen by the farm");
  const rows: [string, ComponentChildren][] = [
    ["Command", item.kind === "command" && event.what],
    ["Initiator", event.initiator && <bdi>{senderOf(event)}</bdi>],
    ["Blocks", event.lba && range(event.lba)],
    ["Attribute", event.attribute !== Attribute.UNSPECIFIED && wordOf(Attribute, event.attribute)],
    ["Tag", tag],
    [
      item.kind === "command" ? "Arrived at" : "At",
      `${clock(item.start.time)} s on the disk's clock`,
    ],
    ["Time of day", epoch !== undefined && timeOfDay(epoch + item.start.time)],
    ["Took", latency !== undefined && duration(latency)],
    ["Status", ending?.status],
    ["Sense", ending?.sense && `${codeOf(ending.sense)} ${ending.sense.keyName}`],
  ];
  return rows.filter(([, value]) => value);
}

function CommandDetails({
  item,
  wait,
  epoch,
  faults,
  onSelect,
}: DetailsProps & { item: Command }): JSX.Element {
  const { event, ending, cause } = item;
  const hits = new Map(item.hits.map((it) => [it.event.detail, it.event]));
  const rule = ending?.rule ?? /\(([A-Z]+\d+)\)$/.exec(wait ?? "")?.[1];
  return (
    <>
      <Verdict item={item} {...explain(item, wait)}>
        {cause && (
          <button type="button" class="link" onClick={() => onSelect(cause)}>
            Show the cause: {nameOf(cause)}
          </button>
        )}
      </Verdict>
      {[...hits].map(([key, hit]) => (
        <FaultPart key={key} event={hit} faults={faults} />
      ))}
      {rule && <RulePart id={rule} />}
      <div class="part">
        <Facts rows={factsOf(item, epoch)} />
      </div>
      {event.cdb.length > 0 && (
        <BytesPart title="CDB" bytes={event.cdb} fields={decodeCdb(event.cdb, event.what)} />
      )}
      {ending?.sense && ending.rawSense.length > 0 && (
        <BytesPart
          title="Sense data"
          bytes={ending.rawSense}
          fields={decodeSense(ending.rawSense, ending.sense).fields}
        />
      )}
    </>
  );
}

function ChangeDetails({ item, epoch, faults }: DetailsProps & { item: Change }): JSX.Element {
  const { event } = item;
  const isOfFault = event.detail.startsWith("fault ");
  return (
    <>
      <Verdict item={item} headline={nameOf(item)} sentences={explainChange(item)} />
      {isOfFault && <FaultPart event={event} faults={faults} />}
      <div class="part">
        <Facts rows={factsOf(item, epoch)} />
      </div>
    </>
  );
}

/** All that is known of a command or a change: first in plain words, and then byte for byte. */
export function Details({ item, ...rest }: DetailsProps): JSX.Element {
  return item.kind === "command" ? (
    <CommandDetails item={item} {...rest} />
  ) : (
    <ChangeDetails item={item} {...rest} />
  );
}
