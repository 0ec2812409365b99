// Where an exploration's steps and states are on its axis.
import type { Exploration, State, Step } from "../api";
import { firstWhere } from "../lib/search";

/** The states that were tried after one step. */
export interface Column {
  x: number;
  states: State[];
  passed: number;
  failed: number;
}

export interface Layout {
  /** Step i lies between i and i + 1. */
  steps: Step[];
  /** The rows of the steps on blocks: files first. */
  places: string[];
  rowOf: (step: Step) => number;
  columns: Column[];
  /** Of a state: after its last step for a crash, and on its request for an error. */
  xOf: (point: number) => number;
  /** After all steps up to a point, with their output. */
  xAfter: (point: number) => number;
  /** The step on blocks at a point. */
  stepAt: (point: number) => Step | undefined;
}

const MOST_PLACES = 12;
const OTHER_PLACES = "all others";

export const hasFailed = ({ outcome }: State): boolean =>
  outcome !== "passed" && outcome !== "not-hit";
export const isOnBlocks = ({ kind }: Step): boolean => kind !== "output" && kind !== "flush";

/** Those that a failure has lost come before the busiest. */
function choosePlaces({ steps, failures }: Exploration): string[] {
  const blamed = new Set(failures.flatMap((it) => [...it.lost, it.point]));
  const weights = new Map<string, { weight: number; isFile: boolean; first: number }>();
  steps.filter(isOnBlocks).forEach((step, i) => {
    const place = weights.get(step.place) ?? { weight: 0, isFile: step.isInFile, first: i };
    place.weight += blamed.has(step.point) ? steps.length : 1;
    weights.set(step.place, place);
  });
  const chosen = [...weights].sort(([, a], [, b]) => b.weight - a.weight).slice(0, MOST_PLACES);
  chosen.sort(([, a], [, b]) => Number(b.isFile) - Number(a.isFile) || a.first - b.first);
  return [...chosen.map(([name]) => name), ...(weights.size > MOST_PLACES ? [OTHER_PLACES] : [])];
}

export function layOut(exploration: Exploration): Layout {
  const { steps, states, isOfErrors } = exploration;
  const places = choosePlaces(exploration);
  const rows = new Map(places.map((name, row) => [name, row]));
  const indexAt = (point: number): number => firstWhere(steps, (it) => Number(it.point) >= point);
  const xOf = (point: number): number => (isOfErrors ? indexAt(point) + 0.5 : indexAt(point + 1));
  const columns: Column[] = [];
  const [first = 0n, last = 0n] = [steps[0]?.point, steps.at(-1)?.point];
  for (const state of states) {
    // Of a long run, the axis has only a part.
    if (exploration.lacksSteps && (state.point < first - 1n || state.point > last)) continue;
    const x = xOf(Number(state.point));
    if (columns.at(-1)?.x !== x) columns.push({ x, states: [], passed: 0, failed: 0 });
    const column = columns.at(-1) as Column;
    column.states.push(state);
    if (state.outcome === "passed") column.passed += 1;
    if (hasFailed(state)) column.failed += 1;
  }
  const stepAt = (point: number): Step | undefined => {
    const step = steps[indexAt(point)];
    return step && Number(step.point) === point ? step : undefined;
  };
  return {
    steps,
    places,
    rowOf: (step) => rows.get(step.place) ?? places.length - 1,
    columns,
    xOf,
    xAfter: (point) => indexAt(point + 1),
    stepAt,
  };
}
