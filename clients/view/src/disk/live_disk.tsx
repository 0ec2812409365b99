import type { JSX } from "preact";
import { useRef } from "preact/hooks";
import type { DiskView, Hello } from "../api";
import { watchDisk } from "../lib/host";
import { usePoll, type Turn } from "../lib/poll";
import { hrefOf, numberIn, setParams, useRoute } from "../lib/route";
import { Frame, Notice } from "../ui/frame";
import { Icon } from "../ui/icon";
import { DiskPage } from "./disk_page";
import { History } from "./history";
import { MOST_SAMPLES, type Sample } from "./load_card";
import { useSteering } from "./steering";

/** What the page has of one incarnation of a disk. */
interface Watched {
  view: DiskView;
  history: History;
  samples: Sample[];
  hasRestarted: boolean;
}

const SECONDS_BETWEEN_LOOKS = 0.25;
const MOST_ITEMS = 20_000;

function withSample(samples: Sample[], { status }: DiskView): Sample[] {
  const seconds = performance.now() / 1000;
  if (!status?.activity || seconds - (samples.at(-1)?.seconds ?? -1) < 1) return samples;
  return [
    ...samples.filter((it) => seconds - it.seconds < MOST_SAMPLES),
    { seconds, activity: status.activity },
  ].slice(-MOST_SAMPLES);
}

/** For a page that is loaded while it is paused: the events up to the pause. */
function cutOff(view: DiskView, through: number): DiskView {
  if (Number(view.through) <= through) return view;
  return {
    ...view,
    events: view.events.filter((it) => it.sequence <= through),
    through: BigInt(Math.max(0, Math.floor(through))),
  };
}

/** A disk of a running farm. */
export function LiveDisk({
  namespace,
  id,
  hello,
}: {
  namespace: string;
  id: string;
  hello?: Hello;
}): JSX.Element {
  const { params } = useRoute();
  const steering = useSteering(namespace, id, hello);
  const pausedAt = numberIn(params, "paused");
  const last = useRef<Watched | undefined>(undefined);
  const selected = useRef<number | undefined>(undefined);
  selected.current = numberIn(params, "event");

  const look = async ({ isWanted }: Turn): Promise<Watched | undefined> => {
    const before = last.current;
    const incarnation = before?.view.status?.incarnation;
    const isPaused = pausedAt !== undefined && before !== undefined;
    const through = BigInt(before?.history.through ?? 0);
    const view = await watchDisk({
      disk: `namespaces/${namespace}/disks/${id}`,
      incarnation,
      through,
      isPaused,
    });
    if (isPaused || !isWanted()) return last.current;
    const goesOn = before !== undefined && view.status?.incarnation === incarnation;
    if (before && !goesOn) setParams({ event: undefined, to: undefined });
    const history = goesOn ? before.history : new History(MOST_ITEMS);
    history.add(cutOff(view, pausedAt ?? Infinity));
    history.close(view);
    history.trim(selected.current);
    const hasRestarted = goesOn ? before.hasRestarted : before !== undefined;
    return (last.current = {
      view,
      history,
      samples: withSample(goesOn ? before.samples : [], view),
      hasRestarted,
    });
  };
  const { value: watched, trouble } = usePoll(look, SECONDS_BETWEEN_LOOKS, [
    pausedAt,
    steering.actions,
  ]);

  const trail = [
    { text: "Farm", href: "#/" },
    { text: namespace, href: hrefOf([], { namespace }) },
    { text: id },
  ];
  return (
    <Frame
      title={id}
      trail={trail}
      connection={{ server: hello?.server, trouble, hasAnswer: watched !== undefined }}
    >
      {!watched && !trouble && <Notice title="Looking at the disk…" />}
      {watched?.hasRestarted && (
        <div class="banner" role="status">
          <Icon name="reset" />
          <p>The server was restarted, or the disk made anew, so its timeline has begun again.</p>
        </div>
      )}
      {watched && (
        <DiskPage
          key={watched.view.status?.incarnation}
          view={watched.view}
          history={watched.history}
          live={{ steering, samples: watched.samples }}
        />
      )}
    </Frame>
  );
}
