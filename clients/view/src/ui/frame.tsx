// What every view has around it.
import type { ComponentChildren, JSX } from "preact";
import { useEffect, useId } from "preact/hooks";
import type { Trouble } from "../lib/host";
import { Icon } from "./icon";

interface FrameProps {
  title: string;
  trail: { text: string; href?: string }[];
  /** For a live view: the farm's address, and what is wrong with the connection. */
  connection?: { server?: string; trouble?: Trouble; hasAnswer: boolean };
  children: ComponentChildren;
}

const TROUBLES = {
  "host-is-away": "The connection is lost.",
  "farm-is-away": "The farm does not answer.",
  "not-found": "This disk does not exist.",
  refused: "The call was refused.",
};

function Connection({
  server,
  trouble,
  hasAnswer,
}: NonNullable<FrameProps["connection"]>): JSX.Element {
  const isLost = trouble !== undefined && trouble.kind !== "not-found";
  const isUp = !isLost && (hasAnswer || trouble !== undefined);
  return (
    <span class="connection" role="status">
      <Icon name={isUp ? "good" : "pending"} />
      {isUp ? "Connected" : isLost ? "Reconnecting" : "Connecting"}
      <span class="muted server">{server}</span>
    </span>
  );
}

export function Frame({ title, trail, connection, children }: FrameProps): JSX.Element {
  useEffect(() => {
    document.title = `${title} · diskfarm`;
  }, [title]);
  const trouble = connection?.trouble;
  return (
    <>
      <header class="bar">
        <span class="brand">
          <Icon name="disk" /> diskfarm
        </span>
        <nav aria-label="Where you are">
          <ol>
            {trail.map(({ text, href }, i) => (
              <li key={i}>{href ? <a href={href}>{text}</a> : text}</li>
            ))}
          </ol>
        </nav>
        {connection && <Connection {...connection} />}
      </header>
      <main>
        {trouble && (
          <div class="banner warning" role="alert">
            <Icon name="notice" />
            <p>
              <strong>{TROUBLES[trouble.kind]}</strong> The page keeps trying
              {connection.hasAnswer && ", and shows what it last saw"}.
              <span class="muted reason">{trouble.message}</span>
            </p>
          </div>
        )}
        {children}
      </main>
    </>
  );
}

/** In place of content that is empty or has not come yet. */
export function Notice({
  title,
  children,
}: {
  title: string;
  children?: ComponentChildren;
}): JSX.Element {
  return (
    <div class="empty">
      <p>
        <strong>{title}</strong>
      </p>
      {children}
    </div>
  );
}

interface CardProps {
  title: string;
  /** Goes beside the title. */
  tools?: ComponentChildren;
  children: ComponentChildren;
}

export function Card({ title, tools, children }: CardProps): JSX.Element {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id} tabIndex={-1}>
      <div class="card-head">
        <h2 id={id}>{title}</h2>
        {tools}
      </div>
      {children}
    </section>
  );
}

export function Facts({ rows }: { rows: [string, ComponentChildren][] }): JSX.Element {
  return (
    <dl class="facts">
      {rows.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Figure({
  label,
  value,
  children,
}: {
  label: string;
  value: string;
  children?: ComponentChildren;
}): JSX.Element {
  return (
    <div class="figure">
      <span class="muted">{label}</span>
      <strong>{value}</strong>
      {children}
    </div>
  );
}
