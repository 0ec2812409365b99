import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import type { BlockMap, DiskStatus } from "../api";
import { blocksInWords, capitalized, plural, range, size, type Blocks } from "../lib/format";
import { mapBlocks } from "../lib/host";
import { usePoll } from "../lib/poll";
import { setParams } from "../lib/route";
import { clamp } from "../lib/search";
import { Card } from "../ui/frame";

const CELLS = 512;
const SECONDS_BETWEEN_MAPS = 2;
const STATES = ["written", "unflushed", "bad"] as const;

function blocksOf({ blocks, blocksPerCell }: BlockMap, cell: number): Blocks {
  const first = (blocks?.first ?? 0n) + BigInt(cell) * blocksPerCell;
  const last = first + blocksPerCell - 1n;
  return { first, last: blocks && blocks.last < last ? blocks.last : last };
}

function Cells({ map }: { map: BlockMap }): JSX.Element {
  const grid = useRef<HTMLDivElement>(null);
  const [stop, setStop] = useState(0);
  const count = map.blocks
    ? Number((map.blocks.last - map.blocks.first) / map.blocksPerCell) + 1
    : 0;
  const sets = STATES.map((state) => [state, new Set(map[state])] as const);
  const onKeyDown = (event: KeyboardEvent): void => {
    const columns = grid.current
      ? getComputedStyle(grid.current).gridTemplateColumns.split(" ").length
      : 1;
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    (grid.current?.children[clamp(stop + step, 0, count - 1)] as HTMLElement | undefined)?.focus();
  };
  return (
    <div ref={grid} class="cells" role="group" aria-label="Map of the blocks" onKeyDown={onKeyDown}>
      {Array.from({ length: count }, (_, cell) => {
        const states: string[] = sets
          .filter(([, cells]) => cells.has(cell))
          .map(([state]) => state);
        const isUnknown = cell >= (map.writtenUnknownFrom ?? Infinity);
        const blocks = blocksOf(map, cell);
        const words = `${capitalized(blocksInWords(blocks))}: ${states.join(", ") || (isUnknown ? "not known" : "empty")}`;
        return (
          <button
            key={cell}
            type="button"
            class={["cell", ...states].join(" ")}
            title={words}
            tabIndex={cell === Math.min(stop, count - 1) ? 0 : -1}
            onFocus={() => setStop(cell)}
            onClick={() => setParams({ blocks: range(blocks) })}
          />
        );
      })}
    </div>
  );
}

interface MapProps {
  map?: BlockMap;
  blockSize: number;
  isNarrowed: boolean;
  problem?: string;
}

/** A cell shows a state if any of its blocks has it. Choosing one filters the commands. */
export function BlockMapCard({ map, blockSize, isNarrowed, problem }: MapProps): JSX.Element {
  const tools = (
    <div class="tools">
      {map?.blocks && (
        <span class="muted">
          {range(map.blocks)}, {plural(map.blocksPerCell, "block")} (
          {size(Number(map.blocksPerCell) * blockSize)}) to a cell
        </span>
      )}
      {isNarrowed && (
        <button type="button" class="small" onClick={() => setParams({ blocks: undefined })}>
          All blocks
        </button>
      )}
    </div>
  );
  return (
    <Card title="Blocks" tools={tools}>
      {problem && <p class="note muted">The map is not up to date: {problem}</p>}
      {!map && !problem && <p class="note muted">Mapping…</p>}
      {map?.blocks && (
        <>
          <Cells map={map} />
          <ul class="legend" aria-label="Legend">
            {STATES.map((state) => (
              <li key={state}>
                <span class={`cell ${state}`} />
                {state}
              </li>
            ))}
          </ul>
          {map.writtenUnknownFrom !== undefined && (
            <p class="note muted">
              From block {`${blocksOf(map, map.writtenUnknownFrom).first}`} on, it is not known
              which are written.
            </p>
          )}
        </>
      )}
    </Card>
  );
}

/** At least as many blocks as there are cells, so that a single one is seen among its neighbours. */
function widened(blocks: Blocks | undefined, capacity: bigint): Blocks | undefined {
  if (!blocks || blocks.first >= capacity) return undefined;
  const first = blocks.first - (blocks.first % BigInt(CELLS));
  const last = first + BigInt(CELLS - 1);
  return blocks.last <= last ? { first, last } : blocks;
}

interface LiveMapProps {
  status: DiskStatus;
  chosen?: Blocks;
  isPaused: boolean;
  /** Grows with each action of the user's. */
  actions: number;
}

/** The same, of the blocks that the filter has chosen. */
export function LiveBlockMap({ status, chosen, isPaused, actions }: LiveMapProps): JSX.Element {
  const blocks = widened(chosen, status.blocks);
  const { value, trouble } = usePoll(
    () => mapBlocks({ disk: status.name, blocks, cells: CELLS }),
    isPaused ? 3600 : SECONDS_BETWEEN_MAPS,
    [blocks?.first, blocks?.last, isPaused, actions],
  );
  const problem = trouble?.kind === "refused" ? trouble.message : undefined;
  return (
    <BlockMapCard
      map={value}
      blockSize={status.blockSize}
      isNarrowed={chosen !== undefined}
      problem={problem}
    />
  );
}
