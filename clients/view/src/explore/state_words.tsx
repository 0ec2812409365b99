import type { JSX } from "preact";
import type { State } from "../api";
import { plural } from "../lib/format";
import { Icon, type IconName } from "../ui/icon";
import { hasFailed, type Layout } from "./layout";

const OUTCOMES = new Map([
  ["passed", "Passed"],
  ["not-hit", "Not covered: its fault never hit"],
  ["check-failed", "The check failed"],
  ["check-hung", "The check hung"],
  ["run-hung", "The run hung"],
  ["unmountable", "It could not be mounted"],
  ["kernel-failed", "The kernel failed"],
]);

function iconOf(state: State): IconName {
  if (hasFailed(state)) return "failed";
  return state.outcome === "passed" ? "good" : "unknown";
}

export function StateOutcome({ state }: { state: State }): JSX.Element {
  return (
    <>
      <Icon name={iconOf(state)} /> {OUTCOMES.get(state.outcome) ?? state.outcome}
    </>
  );
}

/** What it has lost, or which request has failed, in a few words. */
export function summaryOf(state: State, layout: Layout, isOfErrors: boolean): string {
  if (isOfErrors) return layout.stepAt(Number(state.point))?.words ?? "";
  if (state.lostCount === 0n) return "only what was not yet sent";
  const places = new Set(state.lost.flatMap((point) => layout.stepAt(Number(point))?.place ?? []));
  if (places.size > 0 && state.lost.length < state.lostCount) places.add("…");
  return `${state.tears ? "part of " : ""}${plural(state.lostCount, "change")}${places.size > 0 ? ":" : ""} ${[...places].join(", ")}`;
}

/** For a state that is not one of the shrunk failures. */
export function StateDetails({
  state,
  layout,
  isOfErrors,
}: {
  state: State;
  layout: Layout;
  isOfErrors: boolean;
}): JSX.Element {
  const lost = state.lost.flatMap((point) => layout.stepAt(Number(point))?.words ?? []);
  const more = Number(state.lostCount) - lost.length;
  const crash = `The power fails after step ${state.point}, and ${state.lostCount === 0n ? "all that was sent is kept." : "these are lost, whole or in part:"}`;
  const error = `${state.id.endsWith("-always") ? "Fails from then on" : "Fails once"}: ${summaryOf(state, layout, true)}.`;
  return (
    <div class={`verdict ${hasFailed(state) ? "failed" : "good"}`}>
      <h3 aria-live="polite">
        <StateOutcome state={state} /> <span class="muted">{state.id}</span>
      </h3>
      <p>{isOfErrors ? error : crash}</p>
      {state.lostCount > 0n && (
        <ul class="bullets">
          {lost.map((words, i) => (
            <li key={i}>{words}</li>
          ))}
          {more > 0 && <li>and {plural(more, "more change")}</li>}
        </ul>
      )}
    </div>
  );
}
