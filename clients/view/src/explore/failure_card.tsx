import type { JSX } from "preact";
import type { Failure } from "../api";
import { Icon } from "../ui/icon";
import { ShellLine } from "../ui/shell_line";
import { Words } from "../ui/words";

/** The report's lines: those that are indented make a list, and the others a paragraph. */
function Cause({ lines }: { lines: string[] }): JSX.Element {
  const items = lines.filter((it) => it.startsWith("  "));
  return (
    <>
      <p>
        <Words text={lines.filter((it) => !it.startsWith("  ")).join(" ")} />
      </p>
      {items.length > 0 && (
        <ul class="bullets">
          {items.map((item, i) => (
            <li key={i}>
              <Words text={item.trim()} />
            </li>
          ))}
        </ul>
      )}
    </>
  );
}

/** The smallest failure of one cause. */
export function FailureDetails({ failure }: { failure: Failure }): JSX.Element {
  return (
    <>
      <div class={`verdict ${failure.flaky ? "notice" : "failed"}`}>
        <h3 aria-live="polite">
          <Icon name={failure.flaky ? "notice" : "failed"} /> {failure.summary}
        </h3>
        <p>{failure.when}</p>
        <Cause lines={failure.cause} />
      </div>
      {failure.differences.length > 0 && (
        <div class="part">
          <h3>
            Differences <span class="muted">from the files after the whole run</span>
          </h3>
          <ul class="bullets">
            {failure.differences.map((line, i) => (
              <li key={i}>{line}</li>
            ))}
          </ul>
        </div>
      )}
      {failure.outputs.map(({ whose, text }) => (
        <div key={whose} class="part">
          <h3>{text ? `${whose} has printed` : `${whose} has printed nothing`}</h3>
          {text && <pre tabIndex={0}>{text}</pre>}
        </div>
      ))}
      {failure.replayAdvice && (
        <div class="part">
          <h3>Replay</h3>
          <p>{failure.replayAdvice}</p>
          {failure.replay.map((line) => (
            <ShellLine key={line} line={line} />
          ))}
        </div>
      )}
      <p class="note muted">{failure.repeats}</p>
    </>
  );
}
