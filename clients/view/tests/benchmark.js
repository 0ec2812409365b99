// How quick the page is with many disks, and under a flood. benchmarks/run starts it.
import { chromium } from "@playwright/test";
import { setTimeout as sleep } from "node:timers/promises";
import { Farm, stop } from "./farm.js";

const ROUNDS = 5;
const FLOOD_SECONDS = 20;

const report = (what, figure) => console.log(what.padEnd(64) + figure);
const percentile = (values, share) =>
  [...values].sort((a, b) => a - b)[Math.floor(share * (values.length - 1))];

async function medianMilliseconds(work) {
  const times = [];
  for (let round = 0; round < ROUNDS; round++) times.push(await work(round));
  return `${percentile(times, 0.5).toFixed(0)} ms`;
}

/** Until the page has `text`, by the page's own clock. */
function untilShown(page, text, search) {
  return page.evaluate(
    async ([text, search]) => {
      const start = search ? performance.now() : 0;
      const field = document.querySelector("input[type=search]");
      if (search) Object.assign(field, { value: search }).dispatchEvent(new Event("input"));
      while (!document.getElementById("page").textContent.includes(text))
        await new Promise(requestAnimationFrame);
      return performance.now() - start;
    },
    [text, search],
  );
}

async function manyDisks(farm, page) {
  await farm.declare("many", 10_000);
  const load = async () => {
    if (farm.viewer) await stop(farm.viewer);
    await page.goto(await farm.view());
    return untilShown(page, "disk-00050");
  };
  report("10,000 disks: from opening the page to its rows", await medianMilliseconds(load));
  const search = (round) => untilShown(page, `disk-0777${round}`, `0777${round}`);
  report("10,000 disks: from a key to the search's result", await medianMilliseconds(search));
}

async function commandsPerSecond(farm, during) {
  const count = async () =>
    JSON.parse(await farm.shell("diskfarm top --json")).find((it) => it.name === "default")
      .commands;
  const [before, start] = [await count(), performance.now()];
  const result = await during();
  return [
    Math.round((1000 * ((await count()) - before)) / (performance.now() - start)).toLocaleString(
      "en-US",
    ),
    result,
  ];
}

function timeFrames(page) {
  return page.evaluate(async (seconds) => {
    const times = [];
    for (let last = performance.now(), end = last + 1000 * seconds; last < end;) {
      await new Promise(requestAnimationFrame);
      times.push(performance.now() - last);
      last = performance.now();
    }
    return times;
  }, FLOOD_SECONDS);
}

async function flood(farm, page) {
  await page.goto("about:blank");
  await farm.shell("diskfarm disk create db --size 1GiB");
  await farm.flood("db");
  const [alone] = await commandsPerSecond(farm, () => sleep(1000 * FLOOD_SECONDS));
  report("a flood of reads over iSCSI, unwatched", `${alone}/s`);
  const url = await farm.view();
  for (const [name, query] of [
    ["at the latest", ""],
    ["zoomed out", "?width=all"],
  ]) {
    await page.goto(`${url}#/disk/default/db${query}`);
    const [rate, frames] = await commandsPerSecond(farm, () => timeFrames(page));
    const [usual, slow, slowest] = [0.5, 0.99, 1].map((it) => percentile(frames, it).toFixed(0));
    report(`the same, watched ${name}`, `${rate}/s`);
    report("  between two frames: median, 99%, longest", `${usual}, ${slow}, ${slowest} ms`);
  }
}

const farm = await Farm.create();
const browser = await chromium.launch({ executablePath: "/usr/bin/chromium" });
try {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
  await manyDisks(farm, page);
  await flood(farm, page);
} finally {
  await browser.close();
  await farm.close();
}
