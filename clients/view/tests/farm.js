// A real farm, its CLI and its page, as processes.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

const BIN = fileURLToPath(new URL("../../../build/bin", import.meta.url));

async function firstLine(child, stream) {
  const ended = once(child, "exit").then(() =>
    Promise.reject(new Error(`${child.spawnfile} has ended`)),
  );
  ended.catch(() => {});
  return (await Promise.race([once(createInterface(stream), "line"), ended]))[0];
}

export async function stop(child, signal = "SIGTERM") {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill(signal);
  await once(child, "exit");
}

export class Farm {
  children = [];
  address = "127.0.0.1:0";

  static async create() {
    const farm = new Farm();
    farm.folder = await mkdtemp(`${tmpdir()}/diskfarm-page-`);
    await farm.startServer();
    return farm;
  }

  get options() {
    const env = { PATH: `${BIN}:${process.env.PATH}:/usr/sbin`, DISKFARM_SERVER: this.address };
    return { env, cwd: this.folder };
  }

  /** After the first time, at the same address and on the same data. */
  async startServer() {
    // The ready file must be a pipe, and what Node gives a child is a socket.
    const flags = `--data data --no-fsync --iscsi 127.0.0.1:0 --listen ${this.address}`;
    await this.shell("rm -f ready && mkfifo ready");
    this.server = this.start(`diskfarmd ${flags} --ready-file ready`);
    this.address = JSON.parse(await this.shell("head -1 ready")).grpc;
  }

  /** A program that runs on. */
  start(line) {
    const child = spawn("sh", ["-c", `exec ${line}`], {
      ...this.options,
      stdio: ["ignore", "pipe", "ignore"],
    });
    this.children.push(child);
    return child;
  }

  /** Returns the page's URL. */
  view(flags = "") {
    this.viewer = this.start(`diskfarm view --no-open ${flags}`);
    return firstLine(this.viewer, this.viewer.stdout);
  }

  /** Returns what the lines print. Each may exit with 1, as a SCSI command that fails does. */
  shell(lines) {
    const script = lines
      .trim()
      .split("\n")
      .map((line) => `${line} || test $? = 1`)
      .join("\n");
    return new Promise((resolve, reject) => {
      execFile("sh", ["-ec", script], { ...this.options, maxBuffer: 1 << 26 }, (error, printed) =>
        error ? reject(error) : resolve(printed),
      );
    });
  }

  /** Reads without end over iSCSI, as fast as the farm answers. */
  async flood(disk) {
    const { iscsi_url: url } = JSON.parse(await this.shell(`diskfarm disk get ${disk} --json`));
    return this.start(`qemu-img bench -f raw -c 2000000000 -d 32 -s 4096 ${url}`);
  }

  async declare(namespace, count) {
    await this.shell(
      `(echo disks:; seq -f '- {name: disk-%05g, size: 1GiB}' ${count}) | diskfarm apply -f - -n ${namespace} --timeout 0 >/dev/null`,
    );
  }

  async close() {
    for (const child of this.children.reverse()) await stop(child);
    await rm(this.folder, { recursive: true });
  }
}
