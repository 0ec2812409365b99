// The calls of the program that serves the page.
import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import type { DescMessage, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import { EmptySchema } from "@bufbuild/protobuf/wkt";
import * as api from "../api";

/** Why a call has failed. */
export class Trouble extends Error {
  constructor(
    readonly kind: "host-is-away" | "farm-is-away" | "not-found" | "refused",
    message: string,
  ) {
    super(message);
  }

  static of(error: unknown): Trouble {
    return error instanceof Trouble ? error : new Trouble("refused", String(error));
  }
}

// Longer than the host waits for the farm.
const PATIENCE_MILLISECONDS = 45_000;

async function post(name: string, body: Uint8Array): Promise<[Response, Uint8Array]> {
  try {
    const signal = AbortSignal.timeout(PATIENCE_MILLISECONDS);
    const headers = { "Content-Type": "application/octet-stream" };
    // Under the page's own policy for referrers, a browser may send "Origin: null".
    const response = await fetch(name, {
      method: "POST",
      headers,
      body: body.slice(),
      signal,
      referrerPolicy: "same-origin",
    });
    return [response, new Uint8Array(await response.arrayBuffer())];
  } catch {
    throw new Trouble("host-is-away", "Is diskfarm view still running?");
  }
}

function call<In extends DescMessage, Out extends DescMessage>(
  name: string,
  input: In,
  output: Out,
) {
  return async (request: MessageInitShape<In>): Promise<MessageShape<Out>> => {
    const [response, body] = await post(name, toBinary(input, create(input, request)));
    if (!response.ok)
      throw new Trouble("refused", new TextDecoder().decode(body) || response.statusText);
    if (!response.headers.has("Diskfarm-Refusal")) return fromBinary(output, body);
    const { isNotFound, isUnreachable, message } = fromBinary(api.RefusalSchema, body);
    if (isUnreachable) throw new Trouble("farm-is-away", message);
    throw new Trouble(isNotFound ? "not-found" : "refused", message);
  };
}

export const greet = (): Promise<api.Hello> => call("hello", EmptySchema, api.HelloSchema)({});
export const lookAtFarm = call("farm", api.FarmRequestSchema, api.FarmViewSchema);
export const watchDisk = call("watch", api.WatchRequestSchema, api.DiskViewSchema);
export const mapBlocks = call("map", api.MapBlocksRequestSchema, api.BlockMapSchema);
export const steer = call("steer", api.SteerRequestSchema, api.SteeredSchema);
