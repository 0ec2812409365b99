import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import type { DiskView, Report } from "./api";
import { DiskPage } from "./disk/disk_page";
import { History } from "./disk/history";
import { ExplorationPage } from "./explore/exploration_page";
import { idOf, plural } from "./lib/format";
import { hrefOf, useRoute } from "./lib/route";
import { Frame } from "./ui/frame";
import { Icon } from "./ui/icon";

function historyOf(view: DiskView): History {
  const history = new History(Infinity);
  history.add(view);
  history.close(view);
  return history;
}

function TraceReport({ report }: { report: Report }): JSX.Element {
  const { params } = useRoute();
  const disks = useMemo(
    () => report.disks.map((view) => ({ view, history: historyOf(view) })),
    [report],
  );
  const shown =
    disks.find((it) => idOf(it.view.name) === params.get("disk")) ??
    disks.find((it) => it.history.failures > 0) ??
    disks[0];
  const name = idOf(shown?.view.name ?? "");
  return (
    <Frame title={report.title || name} trail={[{ text: "Trace" }, { text: report.title || name }]}>
      {disks.length > 1 && (
        <nav class="tabs" aria-label="Disks">
          {disks.map((it) => (
            <a
              key={it.view.name}
              href={hrefOf([], { disk: idOf(it.view.name) })}
              aria-current={it === shown ? "page" : undefined}
            >
              {idOf(it.view.name)}
              {it.history.failures > 0 && (
                <span class="badge bad">
                  <Icon name="failed" /> {plural(it.history.failures, "failure")}
                </span>
              )}
            </a>
          ))}
        </nav>
      )}
      {shown && <DiskPage key={name} view={shown.view} history={shown.history} />}
    </Frame>
  );
}

/** The page of a file, which has all that it shows. */
export function ReportApp({ report }: { report: Report }): JSX.Element {
  if (report.exploration) return <ExplorationPage exploration={report.exploration} />;
  return <TraceReport report={report} />;
}
