// What a disk has at this moment: unfinished commands, initiators and faults.
import type { JSX } from "preact";
import { Allegiance, TaskState, type FaultRow, type Nexus, type Task, type TaskSet } from "../api";
import { hex, plural, shortInitiator, whole, wordOf } from "../lib/format";
import { codeOf } from "../scsi/sense";
import { RESERVATIONS } from "../scsi/words";
import { Card } from "../ui/frame";
import { Icon } from "../ui/icon";
import { Words } from "../ui/words";
import { hostOf, senderOf } from "./items";
import { SteerButton, flagWords, type Steering } from "./steering";
import { nameOfTask, waitOf } from "./summary";

const MOST_SHOWN_TASKS = 32;

/** The flags of `diskfarm release` for just this command; nothing if they would pick an older one. */
function flagsToRelease(task: Task, held: Task[]): string[] | undefined {
  const first = held.find(
    (it) => it.initiator === task.initiator && (task.tag === undefined || it.tag === task.tag),
  );
  const tag = task.tag === undefined ? [] : ["--tag", `${task.tag}`];
  return first === task
    ? [...flagWords("initiator", task.initiator), ...tag, "--count", "1"]
    : undefined;
}

function TaskRow({
  task,
  wait,
  release,
  steering,
  onShow,
}: {
  task: Task;
  wait: string;
  release?: string[];
  steering?: Steering;
  onShow: () => void;
}): JSX.Element {
  return (
    <li>
      <div>
        <button type="button" class="link" onClick={onShow}>
          <Words text={nameOfTask(task)} />
        </button>
        <p class="muted">
          from <bdi title={senderOf(task)}>{shortInitiator(hostOf(task))}</bdi>
        </p>
        <p>
          <span class="badge">{wordOf(TaskState, task.state)}</span> waits for {wait}
        </p>
      </div>
      {steering && release && (
        <SteerButton steering={steering} words={["release", steering.disk, ...release]}>
          Release
        </SteerButton>
      )}
    </li>
  );
}

export function TaskCard({
  set,
  steering,
  onShow,
}: {
  set: TaskSet;
  steering?: Steering;
  onShow: (task: Task) => void;
}): JSX.Element {
  const held = set.tasks.filter((it) => it.state === TaskState.HELD);
  const tools = steering && held.length > 1 && (
    <SteerButton steering={steering} words={["release", steering.disk]}>
      Release all
    </SteerButton>
  );
  return (
    <Card title="Task set" tools={tools}>
      {set.taskCount === 0 && <p class="muted note">No command is unfinished.</p>}
      <ul class="entries scrolls">
        {set.tasks.slice(0, MOST_SHOWN_TASKS).map((task) => (
          <TaskRow
            key={task.task}
            task={task}
            wait={waitOf(task, set)}
            release={flagsToRelease(task, held)}
            steering={steering}
            onShow={() => onShow(task)}
          />
        ))}
      </ul>
      {set.taskCount > MOST_SHOWN_TASKS && (
        <p class="muted note">
          And {whole(set.taskCount - MOST_SHOWN_TASKS)} younger ones; the filter “Unfinished” lists
          them.
        </p>
      )}
    </Card>
  );
}

function factsOf(nexus: Nexus, set: TaskSet): string[] {
  const type = set.persistentReservationType;
  return [
    nexus.allegiance === Allegiance.ACA &&
      "Has an ACA: after its error, the queue is frozen until it clears that.",
    nexus.allegiance === Allegiance.CA &&
      "Has a CA: after its error, the queue waits for its next command.",
    nexus.holdsReserve &&
      `Holds a RESERVE${set.thirdParty === undefined ? "" : ` for device ${set.thirdParty}`}.`,
    nexus.holdsPersistentReservation &&
      `Holds the persistent reservation (${RESERVATIONS[type] ?? `type ${type}`}).`,
    nexus.key !== 0n && `Has registered the key 0x${hex(nexus.key, 1).toLowerCase()}.`,
    ...nexus.unitAttentions.map((it) => `Will be told: ${codeOf(it)} ${it.name}`),
    ...nexus.deferredErrors.map((it) => `Will get a deferred error: ${codeOf(it)} ${it.name}`),
  ].filter((it): it is string => Boolean(it));
}

export function InitiatorCard({ set }: { set: TaskSet }): JSX.Element {
  const isReserved =
    set.persistentReservationType !== 0 || set.nexuses.some((it) => it.holdsReserve);
  const tools = isReserved && <span class="badge warning">Reserved</span>;
  return (
    <Card title="Initiators" tools={tools}>
      {set.nexuses.length === 0 ? (
        <p class="muted note">No host has used the disk.</p>
      ) : (
        <ul class="entries scrolls" tabIndex={0} aria-label="Initiators">
          {set.nexuses.map((nexus) => (
            <li key={senderOf(nexus)}>
              <div>
                <strong>
                  <bdi title={senderOf(nexus)}>{shortInitiator(senderOf(nexus))}</bdi>
                </strong>{" "}
                <span class="muted">{nexus.attached ? "attached" : "has left"}</span>
                {factsOf(nexus, set).map((fact) => (
                  <p key={fact}>{fact}</p>
                ))}
              </div>
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}

export function FaultCard({
  faults,
  steering,
}: {
  faults: FaultRow[];
  steering?: Steering;
}): JSX.Element {
  return (
    <Card title="Faults">
      {faults.length === 0 ? (
        <p class="muted note">The disk has none.</p>
      ) : (
        <ul class="entries scrolls" tabIndex={0} aria-label="Faults">
          {faults.map(({ id, words, hits, spent }) => (
            <li key={id}>
              <div>
                <code>
                  <Words text={words} />
                </code>
                <p class="muted">
                  <Icon name="fault" /> Fault {`${id}`} · {plural(hits, "hit")}
                  {spent && " · spent"}
                </p>
              </div>
              {steering && (
                <SteerButton
                  steering={steering}
                  words={["fault", "remove", steering.disk, `${id}`]}
                  label={`Remove fault ${id}`}
                >
                  Remove
                </SteerButton>
              )}
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}
