import type { JSX } from "preact";
import type { Exploration, State, Step } from "../api";
import { capitalized, plural } from "../lib/format";
import { numberIn, setParams } from "../lib/route";
import { clamp } from "../lib/search";
import { AXIS_HINT, Axis, ZoomButtons, type Window } from "../ui/axis";
import { Card, Notice } from "../ui/frame";
import { Icon } from "../ui/icon";
import { Swatches } from "../ui/swatches";
import { hasFailed, type Layout } from "./layout";
import { axisLanes, paintRun, type Scene, type Thing } from "./painter";

const USUAL_STEPS = 100;
const LEAST_STEPS = 5;

/** Unless the URL says otherwise, it has `focus` in view. */
export function windowOf({ steps }: Layout, params: URLSearchParams, focus = 0): Window {
  const all = { from: -0.5, to: Math.max(steps.length + 0.5, 4 * LEAST_STEPS) };
  const width = clamp(numberIn(params, "width") ?? USUAL_STEPS, LEAST_STEPS, all.to - all.from);
  const from = clamp(numberIn(params, "from") ?? focus - (2 * width) / 3, all.from, all.to - width);
  const round = (value: number): number => Number(value.toFixed(3));
  return {
    all,
    span: { from, to: from + width },
    leastWidth: LEAST_STEPS,
    onChange: (span) => setParams({ from: round(span.from), width: round(span.to - span.from) }),
  };
}

export function describeStep(step: Step): string {
  if (step.kind === "output") return `The run prints: ${step.words}`;
  return `Step ${step.point}: ${step.words}${step.durable ? ", durable at once" : ""}`;
}

function describeThing(thing: Thing): string {
  if (!("states" in thing)) return describeStep(thing);
  return capitalized(
    `${plural(thing.states.length, "try", "tries")}: ${thing.passed} passed, ${thing.failed} failed`,
  );
}

interface RunCardProps {
  exploration: Exploration;
  scene: Scene;
  window: Window;
  onStep: (index: number) => void;
  onState: (state: State) => void;
}

/** The run's writes, flushes and output on one axis, with the states under them. */
export function RunCard({
  exploration,
  scene,
  window,
  onStep,
  onState,
}: RunCardProps): JSX.Element {
  const { layout, mark, selected } = scene;
  const { isOfErrors, notes } = exploration;
  if (layout.steps.length === 0) {
    return (
      <Card title="The run">
        <Notice title="This result has no steps of the run" />
      </Card>
    );
  }
  const focus = selected ? layout.steps.indexOf(selected) + 0.5 : mark && layout.xOf(mark.point);
  const onPick = (thing: Thing): void => {
    const state = "states" in thing ? (thing.states.find(hasFailed) ?? thing.states[0]) : undefined;
    if (state) onState(state);
    else onStep(layout.steps.indexOf(thing as Step));
  };
  const from = selected ? layout.steps.indexOf(selected) : Math.floor(focus ?? -1);
  return (
    <Card title="The run" tools={<ZoomButtons window={window} focus={focus} />}>
      <Axis<Thing>
        label="The run"
        lanes={axisLanes(layout, isOfErrors)}
        window={window}
        paint={(brush) => paintRun(brush, scene)}
        describe={describeThing}
        onPick={onPick}
        onStep={(step) => onStep(clamp(from + step, 0, layout.steps.length - 1))}
      />
      <ul class="legend" aria-label="Legend" title={AXIS_HINT}>
        <Swatches sorts={isOfErrors ? ["read", "write", "flush"] : ["write", "flush"]} />
        {!isOfErrors && (
          <li>
            <span class="swatch write durable" />
            durable at once
          </li>
        )}
        <li>
          <Icon name="failed" />
          {isOfErrors ? "the request that fails" : "lost in the selected state"}
        </li>
        {scene.exitPoint !== undefined && (
          <li>
            <span class="swatch after" />
            the file system alone
          </li>
        )}
      </ul>
      {selected && (
        <p class="note step" role="status">
          {describeStep(selected)}
        </p>
      )}
      {mark && mark.unmarked > 0 && (
        <p class="note omissions">
          <strong>Not all losses are crossed out.</strong> This state loses{" "}
          {plural(mark.unmarked, "later change")} too.
        </p>
      )}
      {notes.length > 0 && <p class="note omissions">{notes.join(" ")}</p>}
    </Card>
  );
}
