import type { JSX } from "preact";
import type { FarmView, Hello, Usage } from "../api";
import { idOf, plural, shellLine, size, whole } from "../lib/format";
import { lookAtFarm } from "../lib/host";
import { usePoll } from "../lib/poll";
import { numberIn, setParams, useRoute } from "../lib/route";
import { clamp } from "../lib/search";
import { Card, Figure, Frame, Notice } from "../ui/frame";
import { Icon } from "../ui/icon";
import { Pager } from "../ui/pager";
import { ShellLine } from "../ui/shell_line";
import { DiskTable, ORDERS } from "./disk_table";

const SECONDS_BETWEEN_LOOKS = 1;
const MOST_SEARCHED_CHARACTERS = 200;

function NamespaceButton({ usage, isChosen }: { usage: Usage; isChosen: boolean }): JSX.Element {
  const id = idOf(usage.name);
  const facts = [plural(usage.disks, "disk"), `${size(Number(usage.storedBytes))} stored`];
  if (usage.commandsPerSecond > 0) facts.push(`${whole(usage.commandsPerSecond)} commands/s`);
  if (usage.replica) facts.push(`on ${usage.replica}`);
  return (
    <button
      type="button"
      aria-pressed={isChosen}
      onClick={() => setParams({ namespace: isChosen ? undefined : id, offset: undefined })}
    >
      <strong>{id}</strong>
      <span class="muted">{facts.join(" · ")}</span>
      {usage.slowed && (
        <span class="badge warning">
          <Icon name="notice" /> Slowed: it has used up its share of {usage.shortOf.join(", ")}
        </span>
      )}
    </button>
  );
}

function Namespaces({ farm, chosen }: { farm: FarmView; chosen: string }): JSX.Element {
  const more = farm.matchingNamespaces - farm.namespaces.length;
  return (
    <Card title="Namespaces">
      <div class="namespaces">
        <button
          type="button"
          aria-pressed={chosen === ""}
          onClick={() => setParams({ namespace: undefined, offset: undefined })}
        >
          <strong>All namespaces</strong>
        </button>
        {farm.namespaces.map((usage) => (
          <NamespaceButton key={usage.name} usage={usage} isChosen={idOf(usage.name) === chosen} />
        ))}
      </div>
      {more > 0 && (
        <p class="muted note">These are the busiest. Search for any of the other {whole(more)}.</p>
      )}
    </Card>
  );
}

function NoDisks({ farm, hello }: { farm: FarmView; hello?: Hello }): JSX.Element {
  if (farm.allDisks === 0) {
    return (
      <Notice title="The farm has no disks yet">
        <p>Make one, and it appears here:</p>
        <ShellLine
          line={shellLine([
            "diskfarm",
            "disk",
            "create",
            "db",
            "--size",
            "1GiB",
            ...(hello?.reach ?? []),
          ])}
        />
      </Notice>
    );
  }
  return (
    <Notice title="No disk matches">
      <a href="#/">Show all {plural(farm.allDisks, "disk")}</a>
    </Notice>
  );
}

/** All namespaces and disks. */
export function FarmPage({ hello }: { hello?: Hello }): JSX.Element {
  const { params } = useRoute();
  const order = params.get("order") ?? "name";
  const request = {
    search: params.get("search") ?? "",
    namespace: params.get("namespace") ?? "",
    onlyTroubled: params.has("troubled"),
    order: ORDERS.get(order),
    offset: clamp(Math.floor(numberIn(params, "offset") ?? 0), 0, 2 ** 31),
  };
  const { value: farm, trouble } = usePoll(
    ({ isFirst }) => lookAtFarm({ ...request, isInAHurry: isFirst }),
    SECONDS_BETWEEN_LOOKS,
    Object.values(request),
  );
  return (
    <Frame
      title="Farm"
      trail={[{ text: "Farm" }]}
      connection={{ server: hello?.server, trouble, hasAnswer: farm !== undefined }}
    >
      <h1 class="unseen">Farm</h1>
      {!farm && !trouble && <Notice title="Looking at the farm…" />}
      {farm && farm.unreachable.length > 0 && (
        <div class="banner warning" role="alert">
          <Icon name="notice" />
          <p>
            <strong>The list is not whole.</strong> It lacks the disks of{" "}
            {farm.unreachable.join(", ")} (down, or scaled away).
          </p>
        </div>
      )}
      {farm && (
        <>
          <div class="figures card">
            <Figure label="Disks" value={whole(farm.allDisks)} />
            <Figure label="Namespaces" value={whole(farm.allNamespaces)} />
            <Figure label="Commands a second" value={whole(farm.commandsPerSecond)} />
            <Figure label="Disks in trouble" value={whole(farm.troubledDisks)} />
          </div>
          <div class="farm">
            <Card
              title="Disks"
              tools={
                <Pager
                  offset={farm.offset}
                  size={farm.pageSize}
                  total={farm.matchingDisks}
                  onMove={(offset) => setParams({ offset })}
                />
              }
            >
              <div class="filters">
                <input
                  type="search"
                  class="grow"
                  aria-label="Search"
                  placeholder="Search by namespace, disk or profile"
                  maxLength={MOST_SEARCHED_CHARACTERS}
                  value={request.search}
                  onInput={(event) =>
                    setParams({ search: event.currentTarget.value, offset: undefined })
                  }
                />
                <label title="With a fault or a failed command, off, or not healthy">
                  <input
                    type="checkbox"
                    checked={request.onlyTroubled}
                    onChange={(event) =>
                      setParams({
                        troubled: event.currentTarget.checked ? 1 : undefined,
                        offset: undefined,
                      })
                    }
                  />
                  Only those in trouble
                </label>
              </div>
              {farm.disks.length > 0 ? (
                <DiskTable rows={farm.disks} order={order} />
              ) : (
                <NoDisks farm={farm} hello={hello} />
              )}
            </Card>
            <Namespaces farm={farm} chosen={request.namespace} />
          </div>
        </>
      )}
    </Frame>
  );
}
