import type { JSX } from "preact";
import { useMemo, useRef } from "preact/hooks";
import type { DiskStatus, DiskView, Task } from "../api";
import { HealthBadge } from "../farm/health";
import { idOf, plural, secondsOf, size } from "../lib/format";
import { numberIn, setParams, useRoute } from "../lib/route";
import { reveal } from "../ui/axis";
import { Card, Notice } from "../ui/frame";
import { Icon } from "../ui/icon";
import { ShellLine } from "../ui/shell_line";
import { Actions } from "./actions";
import { BlockMapCard, LiveBlockMap } from "./block_map";
import { CommandList } from "./command_list";
import { Details } from "./details";
import { filterOf, parseBlocks } from "./filter";
import type { History } from "./history";
import { isProblem, type Item } from "./items";
import { LoadCard, type Sample } from "./load_card";
import { scaleOf } from "./scale";
import { ProblemStepper, NothingSelected } from "./selection";
import { FaultCard, InitiatorCard, TaskCard } from "./state_cards";
import { LastAction, type Steering } from "./steering";
import { waitOf } from "./summary";
import { Timeline } from "./timeline";

interface DiskPageProps {
  view: DiskView;
  history: History;
  /** Missing in a report. */
  live?: { steering: Steering; samples: Sample[] };
}

function factsOf(status: DiskStatus): string {
  const facts = [
    size(Number(status.blocks) * status.blockSize),
    `${status.blockSize}-byte blocks`,
    status.profile,
  ];
  facts.push(`write cache ${status.writeCache ? "on" : "off"}`);
  if (status.manualClock) facts.push("manual clock");
  return facts.join(" · ");
}

function Invitation({ steering }: { steering?: Steering }): JSX.Element {
  if (!steering) return <Notice title="Nothing has happened on this disk" />;
  return (
    <Notice title="Nothing has happened on this disk yet">
      <p>Commands appear here as they arrive. Try one:</p>
      <ShellLine line={steering.lineOf(["read", steering.disk, "0"])} />
    </Notice>
  );
}

/** One disk, live or in a report. */
export function DiskPage({ view, history, live }: DiskPageProps): JSX.Element {
  const { params } = useRoute();
  const { status, tasks } = view;
  const steering = live?.steering;
  const items = useMemo(
    () => history.items.filter(filterOf(params)),
    [history, history.version, ...["initiator", "blocks", "outcome"].map((it) => params.get(it))],
  );
  const problems = useMemo(() => items.filter(isProblem), [items]);
  // A fault's settings explain its hits also after it was removed.
  const faults = useRef(new Map<bigint, string>()).current;
  for (const { id, words } of view.faults) faults.set(id, words);

  // Whoever opens a report wants to know what went wrong.
  const suspect = live
    ? undefined
    : (problems.at(-1) ?? items.findLast((it) => it.kind === "command" && it.hits.length > 0));
  const key = numberIn(params, "event");
  const selected = key === undefined ? suspect : history.find(key);
  const scale = scaleOf(
    history,
    params,
    secondsOf(live && status?.now),
    live ? undefined : selected?.start,
  );
  const select = (item: Item): void => {
    scale.window.onChange(scale.window.span);
    setParams({ event: item.key });
    reveal(scale.window, scale.of(item.start));
  };
  // In one column, the details are far above the list.
  const details = useRef<HTMLDivElement>(null);
  const selectFromList = (item: Item): void => {
    select(item);
    const card = details.current?.firstElementChild;
    if (card && card.getBoundingClientRect().bottom < 0) card.scrollIntoView();
  };
  const showTask = (task: Task): void => {
    const command = history.unfinishedCommand(task.task);
    if (command) select(command);
  };
  const isUnfinished = selected?.kind === "command" && !selected.end;
  const task = isUnfinished
    ? tasks?.tasks.find((it) => it.task === selected.event.task)
    : undefined;
  const blocks = parseBlocks(params.get("blocks") ?? "");

  return (
    <>
      <div class="title">
        <div>
          <h1>
            {idOf(view.name)} {status && <HealthBadge status={status} />}
          </h1>
          <p class="muted">{status ? factsOf(status) : plural(history.commands, "command")}</p>
        </div>
        {steering && <Actions steering={steering} isOff={status?.poweredOff ?? false} />}
      </div>
      {status?.poweredOff && (
        <div class="banner warning">
          <Icon name="power" />
          <p>
            <strong>The disk is off.</strong> Commands that are sent to it get no answer, and do not
            appear here.
          </p>
        </div>
      )}
      <div class="split">
        <div class="stack">
          <Timeline
            {...{ history, items, params, scale, selected }}
            onSelect={select}
            isLive={live !== undefined}
            invitation={<Invitation steering={steering} />}
          />
          <div class="trio">
            {tasks && <TaskCard set={tasks} steering={steering} onShow={showTask} />}
            {status && <FaultCard faults={view.faults} steering={steering} />}
            {tasks && <InitiatorCard set={tasks} />}
          </div>
          <div class="pair">
            <LoadCard history={history} activity={status?.activity} samples={live?.samples} />
            {status && steering && (
              <LiveBlockMap
                status={status}
                chosen={blocks}
                isPaused={params.has("paused")}
                actions={steering.actions}
              />
            )}
            {status && view.map && (
              <BlockMapCard
                map={view.map}
                blockSize={status.blockSize}
                isNarrowed={blocks !== undefined}
              />
            )}
          </div>
          <CommandList items={items} selected={selected} onSelect={selectFromList} />
        </div>
        <div ref={details} class="stack pinned" tabIndex={0} role="group" aria-label="Selection">
          <Card
            title="Details"
            tools={<ProblemStepper problems={problems} selected={selected} onSelect={select} />}
          >
            {selected ? (
              <Details
                item={selected}
                wait={task && tasks && waitOf(task, tasks)}
                epoch={history.epoch}
                faults={faults}
                onSelect={select}
              />
            ) : (
              <NothingSelected
                latest={problems.at(-1)}
                isLost={key !== undefined}
                onSelect={select}
              />
            )}
          </Card>
        </div>
      </div>
      {steering && <LastAction steering={steering} />}
    </>
  );
}
