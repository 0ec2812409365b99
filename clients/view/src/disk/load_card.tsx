import type { JSX } from "preact";
import type { Activity } from "../api";
import { duration, plural, size, whole } from "../lib/format";
import { Card, Figure } from "../ui/frame";
import type { History } from "./history";
import { latencyOf } from "./summary";

/** The farm's own counts, which no flood thins, at a time of the page's clock. */
export interface Sample {
  seconds: number;
  activity: Activity;
}

export const MOST_SAMPLES = 61;
const LEAST_SAMPLES_WIDE = 10;
const COMMANDS_FOR_PERCENTILES = 2000;

function Sparkline({
  values,
  format,
}: {
  values: number[];
  format: (value: number) => string;
}): JSX.Element {
  const most = Math.max(0, ...values);
  const width = Math.max(values.length - 1, LEAST_SAMPLES_WIDE);
  const points = values.map(
    (value, i) => `${width + 1 - values.length + i},${27 - (25 * value) / (most || 1)}`,
  );
  return (
    <>
      <svg
        class="sparkline"
        viewBox={`0 0 ${width} 28`}
        preserveAspectRatio="none"
        aria-hidden="true"
      >
        <polyline points={points.join(" ")} />
      </svg>
      <span class="muted">peak {format(most)}</span>
    </>
  );
}

function Rates({ samples }: { samples: Sample[] }): JSX.Element {
  const steps = samples.slice(1).map((now, i) => {
    const before = samples[i] ?? now;
    const commands = Number(now.activity.commands - before.activity.commands);
    const bytes = Number(
      now.activity.bytesIn +
        now.activity.bytesOut -
        before.activity.bytesIn -
        before.activity.bytesOut,
    );
    const span = now.seconds - before.seconds;
    return {
      commands: commands / span,
      bytes: bytes / span,
      latency: (now.activity.seconds - before.activity.seconds) / (commands || 1),
    };
  });
  const figure = (
    label: string,
    values: number[],
    format: (value: number) => string,
  ): JSX.Element => (
    <Figure label={label} value={format(values.at(-1) ?? 0)}>
      <Sparkline values={values} format={format} />
    </Figure>
  );
  return (
    <div class="figures">
      {figure(
        "Commands/s",
        steps.map((it) => it.commands),
        whole,
      )}
      {figure(
        "Throughput",
        steps.map((it) => it.bytes),
        (bytes) => `${size(bytes)}/s`,
      )}
      {figure(
        "Mean latency",
        steps.map((it) => it.latency),
        (seconds) => (seconds > 0 ? duration(seconds) : "–"),
      )}
    </div>
  );
}

function Percentiles({ history }: { history: History }): JSX.Element | null {
  const latencies = Float64Array.from(
    history.items.slice(-COMMANDS_FOR_PERCENTILES).flatMap((it) => latencyOf(it) ?? []),
  ).sort();
  if (latencies.length === 0) return null;
  const at = (share: number): string =>
    duration(latencies[Math.ceil(share * latencies.length) - 1] ?? 0);
  return (
    <p class="note">
      Of {whole(latencies.length)} shown: median {at(0.5)}, 99% {at(0.99)}, top {at(1)}
    </p>
  );
}

/** `samples` are those of the last minute, if the disk is live. */
export function LoadCard({
  history,
  activity,
  samples,
}: {
  history: History;
  activity?: Activity;
  samples?: Sample[];
}): JSX.Element {
  return (
    <Card
      title="Latency and throughput"
      tools={
        samples && (
          <span class="muted">
            last {whole((samples.at(-1)?.seconds ?? 0) - (samples[0]?.seconds ?? 0))} s
          </span>
        )
      }
    >
      {samples && <Rates samples={samples} />}
      <Percentiles history={history} />
      {activity && (
        <p class="note muted">
          {plural(activity.commands, "command")}, {plural(activity.failures, "failure")},{" "}
          {size(Number(activity.bytesIn))} read, {size(Number(activity.bytesOut))} written
        </p>
      )}
    </Card>
  );
}
