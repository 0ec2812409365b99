import type { JSX } from "preact";
import { useLayoutEffect } from "preact/hooks";
import { LiveDisk } from "./disk/live_disk";
import { FarmPage } from "./farm/farm_page";
import { greet } from "./lib/host";
import { usePoll } from "./lib/poll";
import { setParams, useRoute } from "./lib/route";
import { Frame, Notice } from "./ui/frame";

const SECONDS_BETWEEN_GREETINGS = 3600;

/** The page of a running farm. */
export function LiveApp(): JSX.Element {
  const { path } = useRoute();
  const { value: hello } = usePoll(greet, SECONDS_BETWEEN_GREETINGS, []);
  const [view, namespace, id] = path;
  useLayoutEffect(() => {
    if (hello?.namespace && location.hash === "") setParams({ namespace: hello.namespace });
  }, [hello?.namespace]);
  if (view === undefined) return <FarmPage hello={hello} />;
  if (view === "disk" && namespace && id) {
    return <LiveDisk key={path.join("/")} namespace={namespace} id={id} hello={hello} />;
  }
  return (
    <Frame title="No such view" trail={[{ text: "Farm", href: "#/" }]}>
      <Notice title="There is no such view">
        <a href="#/">Go to the farm</a>
      </Notice>
    </Frame>
  );
}
