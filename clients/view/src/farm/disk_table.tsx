import type { JSX } from "preact";
import { FarmRequest_Order as Order, type DiskRow } from "../api";
import { idOf, namespaceOf, size, whole } from "../lib/format";
import { hrefOf, setParams } from "../lib/route";
import { Icon, type IconName } from "../ui/icon";
import { HealthBadge } from "./health";

export const ORDERS = new Map([
  ["name", Order.NAME],
  ["load", Order.LOAD],
  ["failures", Order.FAILURES],
  ["faults", Order.FAULTS],
]);

const NONE = <span class="muted">–</span>;

function Count({ count, icon }: { count: number | bigint; icon: IconName }): JSX.Element {
  if (Number(count) === 0) return NONE;
  return (
    <>
      <Icon name={icon} /> {whole(count)}
    </>
  );
}

function Row({
  row: { status, commandsPerSecond, bytesPerSecond },
}: {
  row: DiskRow;
}): JSX.Element | null {
  if (!status) return null;
  const [namespace, id] = [namespaceOf(status.name), idOf(status.name)];
  return (
    <tr>
      <td>
        <a href={hrefOf(["disk", namespace, id])}>
          <span class="muted">{namespace}/</span>
          <strong>{id}</strong>
        </a>
      </td>
      <td class="wide-only">
        {size(Number(status.blocks) * status.blockSize)}
        {status.profile !== "generic" && <span class="muted"> {status.profile}</span>}
      </td>
      <td class="number not-narrow">
        {commandsPerSecond > 0 ? whole(Math.max(1, commandsPerSecond)) : NONE}
      </td>
      <td class="number wide-only">{bytesPerSecond > 0 ? `${size(bytesPerSecond)}/s` : NONE}</td>
      <td class="number wide-only">{status.tasks > 0 ? whole(status.tasks) : NONE}</td>
      <td class="number">
        <Count count={status.activity?.failures ?? 0} icon="failed" />
      </td>
      <td class="number">
        <Count count={status.faults} icon="fault" />
      </td>
      <td>
        <HealthBadge status={status} />
      </td>
    </tr>
  );
}

export function DiskTable({ rows, order }: { rows: DiskRow[]; order: string }): JSX.Element {
  const sorting = (by: string, label: string, style?: string): JSX.Element => (
    <th
      class={style}
      aria-sort={by !== order ? undefined : by === "name" ? "ascending" : "descending"}
    >
      <button
        type="button"
        class="sort"
        onClick={() => setParams({ order: by, offset: undefined })}
      >
        {label}
      </button>
    </th>
  );
  return (
    <table class="disks">
      <thead>
        <tr>
          {sorting("name", "Disk")}
          <th class="wide-only">Size</th>
          {sorting("load", "Commands/s", "number not-narrow")}
          <th class="number wide-only">Data</th>
          <th class="number wide-only">Unfinished</th>
          {sorting("failures", "Failures", "number")}
          {sorting("faults", "Faults", "number")}
          <th>Health</th>
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <Row key={row.status?.name} row={row} />
        ))}
      </tbody>
    </table>
  );
}
