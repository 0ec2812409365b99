import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import type { DiskView, Report } from "./api";
import { DiskPage } from "./disk/disk_page";
import { History } from "./disk/history";
import { isProblem } from "./disk/items";
import { ExplorationPage } from "./explore/exploration_page";
import { idOf, namespaceOf, plural } from "./lib/format";
import { hrefOf, useRoute } from "./lib/route";
import { Frame } from "./ui/frame";
import { Icon } from "./ui/icon";

function historyOf(view: DiskView): History {
  const history = new History(Infinity);
  history.add(view);
  history.close(view);
  return history;
}

/** With its namespace if the report has another disk of that name. */
function labelOf({ name }: DiskView, { disks }: Report): string {
  const hasTwin = disks.some((it) => it.name !== name && idOf(it.name) === idOf(name));
  return hasTwin ? `${namespaceOf(name)}/${idOf(name)}` : idOf(name);
}

function TraceReport({ report }: { report: Report }): JSX.Element {
  const { params } = useRoute();
  const disks = useMemo(
    () =>
      report.disks.map((view) => {
        const history = historyOf(view);
        return {
          view,
          label: labelOf(view, report),
          history,
          problems: history.items.filter(isProblem).length,
        };
      }),
    [report],
  );
  const shown =
    disks.find((it) => it.label === params.get("disk")) ??
    disks.find((it) => it.problems > 0) ??
    disks[0];
  const name = shown?.label ?? "";
  return (
    <Frame title={report.title || name} trail={[{ text: "Trace" }, { text: report.title || name }]}>
      {report.warning && (
        <div class="banner warning">
          <Icon name="notice" />
          <p>{report.warning}</p>
        </div>
      )}
      {disks.length > 1 && (
        <nav class="tabs" aria-label="Disks">
          {disks.map((it) => (
            <a
              key={it.view.name}
              href={hrefOf([], { disk: it.label })}
              aria-current={it === shown ? "page" : undefined}
            >
              {it.label}
              {it.problems > 0 && (
                <span class="badge bad">
                  <Icon name="failed" /> {plural(it.problems, "problem")}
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
