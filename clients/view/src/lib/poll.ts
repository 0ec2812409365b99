import { useEffect, useState } from "preact/hooks";
import { Trouble } from "./host";

export interface Polled<Value> {
  /** The last answer. It stays through trouble. */
  value?: Value;
  trouble?: Trouble;
}

export interface Turn {
  /** Whether it is the first since `inputs` changed. */
  isFirst: boolean;
  /** Whether the answer is still wanted. */
  isWanted: () => boolean;
}

const SECONDS_BETWEEN_RETRIES = 1;

/** Asks again and again, one call at a time, and at once when `inputs` change. */
export function usePoll<Value>(
  ask: (turn: Turn) => Promise<Value>,
  seconds: number,
  inputs: unknown[],
): Polled<Value> {
  const [polled, setPolled] = useState<Polled<Value>>({});
  useEffect(() => {
    let isWanted = true;
    let timer: number | undefined;
    const poll = async (isFirst: boolean): Promise<void> => {
      let pause = seconds;
      try {
        const value = await ask({ isFirst, isWanted: () => isWanted });
        if (isWanted) setPolled({ value });
      } catch (error) {
        if (isWanted) setPolled(({ value }) => ({ value, trouble: Trouble.of(error) }));
        pause = SECONDS_BETWEEN_RETRIES;
      }
      if (isWanted) timer = setTimeout(() => void poll(false), pause * 1000);
    };
    void poll(true);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, inputs);
  return polled;
}
