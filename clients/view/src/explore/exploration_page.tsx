import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import { Exploration_Conclusion as Conclusion, type Exploration, type State } from "../api";
import { capitalized, whole } from "../lib/format";
import { numberIn, setParams, useRoute } from "../lib/route";
import { reveal } from "../ui/axis";
import { Card, Figure, Frame } from "../ui/frame";
import { Icon, IconButton } from "../ui/icon";
import { Rows } from "../ui/rows";
import { ShellLine } from "../ui/shell_line";
import { Words } from "../ui/words";
import { FailureDetails } from "./failure_card";
import { hasFailed, layOut } from "./layout";
import { RunCard, windowOf } from "./run_card";
import { StateDetails, StateOutcome, summaryOf } from "./state_words";

const CONCLUSIONS = {
  [Conclusion.PASSED]: ["Passed", "good"],
  [Conclusion.FAILED]: ["Failed", "failed"],
  [Conclusion.COULD_NOT_TELL]: ["Could not tell", "notice"],
} as const;

function Summary({ exploration }: { exploration: Exploration }): JSX.Element {
  const { conclusion, headline, total, checked, failed, problem } = exploration;
  const [words, icon] = CONCLUSIONS[conclusion];
  return (
    <>
      <div class="title">
        <div>
          <h1>
            <Icon name={icon} /> {words}
          </h1>
          <p class="muted">{capitalized(headline.replace(/^[A-Z ]+: /, ""))}</p>
        </div>
        <div class="figures">
          <Figure label="Passed" value={whole(checked - failed)} />
          <Figure label="Failed" value={whole(failed)} />
          <Figure label="Not checked" value={whole(total > checked ? total - checked : 0)} />
        </div>
      </div>
      {problem.length > 0 && (
        <div class="banner warning">
          <Icon name="notice" />
          <div>
            <strong>The search is not complete.</strong>
            <pre tabIndex={0}>{problem.join("\n")}</pre>
          </div>
        </div>
      )}
    </>
  );
}

function Coverage({
  exploration: { coverage, notCovered, command },
}: {
  exploration: Exploration;
}): JSX.Element {
  return (
    <Card title="Coverage">
      <div class="part">
        {coverage.map((line) => (
          <p key={line}>{line.startsWith("Warning") ? <strong>{line}</strong> : line}</p>
        ))}
      </div>
      <div class="part">
        <h3>Not covered</h3>
        <ul class="bullets">
          {notCovered.map((line) => (
            <li key={line}>
              <Words text={line} />
            </li>
          ))}
        </ul>
      </div>
      {command && (
        <div class="part">
          <h3>The search</h3>
          <ShellLine line={command} />
        </div>
      )}
    </Card>
  );
}

/** The result of `diskfarm explore`. */
export function ExplorationPage({ exploration }: { exploration: Exploration }): JSX.Element {
  const { params } = useRoute();
  const { failures, states, isOfErrors, exitPoint } = exploration;
  const layout = useMemo(() => layOut(exploration), [exploration]);
  const ordered = useMemo(
    () => [...states.filter(hasFailed), ...states.filter((it) => !hasFailed(it))],
    [states],
  );

  const id = params.get("state") ?? failures[0]?.state;
  const failure = failures.find((it) => it.state === id);
  const state = states.find((it) => it.id === id);
  const shown = failure ?? state;
  const mark = shown && {
    point: Number(shown.point),
    lost: new Set((isOfErrors ? [shown.point] : shown.lost).map(Number)),
    unmarked: Math.max(0, Number(state?.lostCount ?? 0) - shown.lost.length),
    words: isOfErrors ? "error" : "power cut",
  };
  const window = windowOf(layout, params, mark && layout.xOf(mark.point));
  const show = (stateId: string, point: bigint): void => {
    window.onChange(window.span);
    setParams({ state: stateId, step: undefined });
    reveal(window, layout.xOf(Number(point)));
  };
  const onState = (it: State): void => show(it.id, it.point);
  const onStep = (index: number): void => {
    setParams({ step: index });
    reveal(window, index + 0.5);
  };
  const scene = {
    layout,
    mark,
    exitPoint: exitPoint === undefined ? undefined : Number(exitPoint),
    selected: layout.steps[numberIn(params, "step") ?? -1],
  };

  const at = failure ? failures.indexOf(failure) : -1;
  const causeButton = (name: "previous" | "next", label: string, index: number): JSX.Element => {
    const other = failures[index];
    return (
      <IconButton
        name={name}
        label={label}
        disabled={!other}
        onClick={() => other && show(other.state, other.point)}
      />
    );
  };
  const causes = failures.length > (failure ? 1 : 0) && (
    <div class="tools">
      <span class="muted">
        {failure ? `Cause ${at + 1} of ${failures.length}` : "To the shrunk failure"}
      </span>
      {causeButton("previous", "Previous cause", at - 1)}
      {causeButton("next", "Next cause", at + 1)}
    </div>
  );
  const kind = isOfErrors ? "I/O errors" : "Crashes";
  return (
    <Frame
      title={`${CONCLUSIONS[exploration.conclusion][0]}: ${kind}`}
      trail={[{ text: "Exploration" }, { text: kind }]}
    >
      <Summary exploration={exploration} />
      <div class="split exploration">
        <div class="stack">
          <RunCard {...{ exploration, scene, window, onStep, onState }} />
          <Rows
            title={isOfErrors ? "Errors tried, failures first" : "States tried, failures first"}
            columns={[
              [isOfErrors ? "Error" : "State", "state"],
              ["Step", "took number not-narrow"],
              [isOfErrors ? "Fails" : "Loses", "not-narrow"],
              ["Outcome", "outcome"],
            ]}
            items={ordered}
            keyOf={(it) => it.id}
            cellsOf={(it) => [
              it.id,
              `${it.point}`,
              summaryOf(it, layout, isOfErrors),
              <StateOutcome key="outcome" state={it} />,
            ]}
            selected={state}
            onSelect={onState}
            empty={<p class="muted note">None.</p>}
          />
        </div>
        <div class="stack">
          {shown && (
            <Card title={failure ? "The shrunk failure" : "Details"} tools={causes}>
              {failure ? (
                <FailureDetails failure={failure} />
              ) : (
                state && <StateDetails {...{ state, layout, isOfErrors }} />
              )}
            </Card>
          )}
          <Coverage exploration={exploration} />
        </div>
      </div>
    </Frame>
  );
}
