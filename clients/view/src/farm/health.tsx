import type { JSX } from "preact";
import { Soundness, type DiskStatus } from "../api";
import { Icon, type IconName } from "../ui/icon";

const SOUNDNESS: Record<Soundness, [string, IconName, string]> = {
  [Soundness.UNSPECIFIED]: ["Unknown", "unknown", ""],
  [Soundness.GOOD]: ["Healthy", "good", "plain"],
  [Soundness.HOT]: ["Too hot", "notice", "warning"],
  [Soundness.PENDING_DEFECTS]: ["Has defects", "notice", "warning"],
  [Soundness.FAILING]: ["Predicts failure", "notice", "warning"],
  [Soundness.DEAD]: ["Dead", "failed", "bad"],
};

export function HealthBadge({ status }: { status: DiskStatus }): JSX.Element {
  const [words, icon, style] = status.poweredOff
    ? (["Off", "power", "bad"] as const)
    : SOUNDNESS[status.soundness];
  return (
    <span class={`badge ${style}`}>
      <Icon name={icon} /> {words}
    </span>
  );
}
