// With a farm at DISKFARM_SERVER: npm install && npm test
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import test from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const files = ["faults", "namespaces"].map((name) => `diskfarm/v1/${name}.proto`);
const includeDirs = [fileURLToPath(new URL("../../proto", import.meta.url))];
const api = grpc.loadPackageDefinition(loadSync(files, { includeDirs, longs: Number })).diskfarm.v1;

function call(service, method, request) {
  const client = new api[service](process.env.DISKFARM_SERVER, grpc.credentials.createInsecure());
  const options = { deadline: Date.now() + 30_000 };
  return promisify(client[method]).call(client, request, options).finally(() => client.close());
}

test("a read of a bad block is a medium error", async (t) => {
  // With a lease, the disk goes even if this test is killed.
  const space = await call("NamespaceService", "createNamespace", {
    name: `node-${randomUUID()}`,
    settings: { ttl: { seconds: 60 } },
  });
  t.after(() => call("NamespaceService", "deleteNamespace", { name: space.name }));

  const disk = `${space.name}/disks/d`;
  await call("DiskService", "createDisk", { name: disk, disk: { sizeBytes: 64 << 20 } });
  await call("FaultService", "addFault", {
    disk,
    fault: { kind: "FAULT_KIND_BAD_BLOCKS", lba: { first: 100, last: 107 } },
  });

  const { sense } = await call("CommandService", "runCommand", {
    disk,
    initiator: { skipPowerOnAttention: true },
    command: { cdb: Buffer.from("28000000006400000100", "hex") }, // READ (10)
  });
  assert.deepEqual([sense.keyName, sense.information], ["MEDIUM ERROR", 100]);
});
