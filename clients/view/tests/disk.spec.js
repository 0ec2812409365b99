import { readFileSync } from "node:fs";
import { stop } from "./farm.js";
import { button, card, expect, expectAccessible, pointAt, rows, test } from "./fixtures.js";

const BAD_READ = `
  diskfarm write db 0-7 --fill 1 --initiator host-a
  diskfarm fault add db bad-blocks --lba 100-107
  diskfarm read db 96-103 --initiator host-b
  diskfarm flush db --initiator host-a`;

test("a click on a failed read says why in words, and then in bytes", async ({
  page,
  openDisk,
}) => {
  await openDisk(BAD_READ);
  await pointAt(page, "host-b", "UNRECOVERED READ ERROR");
  await page.mouse.down();
  await page.mouse.up();
  await page.reload();
  const details = card(page, "Details");
  for (const words of [
    "This read failed",
    "It asked the disk to read blocks 96-103. The disk could not read the data.",
    "The first block in error is 100.",
    "Hit by fault 1",
    "bad-blocks --lba 100-107",
    "28 00 00 00 00 60 00 00 08 00",
    "F0 00 03 00 00 00 64 0A 00 00 00 00 11 00",
  ]) {
    await expect(details).toContainText(words);
  }
  await expect(details.getByRole("row", { name: "2-5 Logical block address 96" })).toBeVisible();
  await expect(details.getByRole("row", { name: "3-6 Information 100" })).toBeVisible();
  await expect(card(page, "Latency and throughput")).toContainText("3 commands, 1 failure");
  await expectAccessible(page);
});

test("sense data is read in both formats, with the field that it points to", async ({
  page,
  openDisk,
}) => {
  await openDisk(`
    diskfarm cdb db 12 00 80 00 24 00
    diskfarm mode set db d_sense=1
    diskfarm fault add db bad-blocks --lba 70000
    diskfarm read db 70000
    diskfarm cdb db 12 00 80 00 24 00`);
  const details = card(page, "Details");
  await button(page, "Explain the latest problem").click();
  await expect(details).toContainText("It objects to byte 2 of the CDB.");
  await expect(details).toContainText("72h: current, descriptor format");
  await button(page, "Earlier problem").click();
  await expect(details).toContainText("The first block in error is 70000.");
  await button(page, "Earlier problem").click();
  await expect(details).toContainText("Problem 1 of 3");
  await expect(details).toContainText("It objects to byte 2 of the CDB.");
  await expect(details).toContainText("70h: current, fixed format");
});

test("a refusal has the text of its rule, and the reservation behind it is shown", async ({
  page,
  openDisk,
}) => {
  await openDisk(`
    diskfarm reserve db --initiator host-a --key 0xA
    diskfarm write db 0 --fill 0 --initiator host-b`);
  await button(page, "Explain the latest problem").click();
  await expect(card(page, "Details")).toContainText(
    "reservations or keys keep this host from doing that.",
  );
  await expect(card(page, "Details")).toContainText("Rule PR1 Reservations");
  await expect(card(page, "Details")).toContainText("Full access belongs to the holder");
  await expect(card(page, "Initiators")).toContainText(
    "only the holder may write).Has registered the key 0xa.",
  );
});

test("the page has the text of every rule that the engine can name", () => {
  const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
  const rules = new Map(JSON.parse(/Rule>\((.*)\);/.exec(read("../generated/rules.ts"))[1]));
  const ids = [...read("../../../engine/scsi/rule.cc").matchAll(/"([A-Z]+\d+)"/g)].map(
    (it) => it[1],
  );
  expect(ids.length).toBeGreaterThan(50);
  expect(
    ids.filter((id) => !(rules.get(id)?.text.length > 20 || rules.get(id)?.rows.length > 1)),
  ).toEqual([]);
  expect(rules.get("E3").rows).toContainEqual(["QERR", "01b"]);
});

test("the task set says what each command waits for, and an ACA is shown", async ({
  farm,
  page,
  openDisk,
}) => {
  await openDisk("diskfarm fault add db hold --op write");
  farm.start("diskfarm write db 8 --fill 0 --initiator host-a");
  await expect(card(page, "Task set")).toContainText("held waits for release from fault 1");
  await farm.shell(
    "diskfarm inquiry db --initiator host-b\ndiskfarm capacity db --initiator host-b",
  );
  farm.start("diskfarm cdb db 00 00 00 00 00 00 --attribute ordered --initiator host-b");
  await card(page, "Task set").getByRole("button", { name: "TEST UNIT READY" }).click();
  await expect(card(page, "Details")).toContainText("It waits for WRITE (10) 8 of host-a (O2).");
  await expect(card(page, "Details")).toContainText("ORDERED is enabled once every older command");

  await farm.shell(
    "diskfarm cdb db ff 00 00 00 00 04 --attribute head-of-queue --initiator host-c",
  );
  await expect(card(page, "Initiators")).toContainText("Has an ACA");
  await expect(card(page, "Task set")).toContainText("the ACA of host-c");

  await farm.shell("diskfarm disk power-cut db");
  await expect(card(page, "Details")).toContainText(
    "A power cut has ended it. Its host got no answer.",
  );
  await pointAt(page, "The disk", "Power cut");
});

test("filters narrow the lanes and the list, and survive a reload", async ({ page, openDisk }) => {
  await openDisk(BAD_READ);
  const lanes = page.getByRole("list", { name: "Lanes" }).getByRole("listitem");
  await expect(lanes).toHaveText(["The disk", "host-a", "host-b"]);
  await page.getByLabel("Initiator", { exact: true }).selectOption("host-a");
  await expect(rows(page)).toHaveText([/SYNCHRONIZE CACHE/, /WRITE/]);
  await page.getByRole("searchbox", { name: "Blocks" }).fill("0x60 - 97");
  await page.getByLabel("Initiator", { exact: true }).selectOption("");
  await page.getByLabel("Outcome").selectOption("Failed or aborted");
  await page.reload();
  await expect(rows(page)).toHaveText([/READ \(10\)96-103/]);
  await expect(lanes).toHaveText(["The disk", "host-b"]);
  await page.getByRole("searchbox", { name: "Blocks" }).fill("104");
  await expect(page.getByText("No command matches the filters")).toBeVisible();
  await page.getByRole("searchbox", { name: "Blocks" }).fill("9-1");
  await expect(page.getByText("That is no block or range")).toBeVisible();
});

test("a pause holds the view, also through a reload, and loses nothing", async ({
  farm,
  page,
  openDisk,
}) => {
  await openDisk(BAD_READ);
  await expect(rows(page)).toHaveCount(4);
  await button(page, "Pause").click();
  await farm.shell("diskfarm inquiry db");
  for (let looks = 0; looks < 2; looks++) await page.waitForResponse(/watch$/);
  await expect(rows(page)).toHaveCount(4);
  await page.reload();
  await expect(rows(page)).toHaveCount(4);
  await button(page, "Resume").click();
  await expect(rows(page).first()).toContainText("INQUIRY");
  await expect(page.getByText("Not all is shown")).toHaveCount(0);
});

test("the keyboard zooms, moves and selects, and the picture survives a reload", async ({
  page,
  openDisk,
}) => {
  await openDisk(`${BAD_READ}\nfor i in $(seq 20); do diskfarm read db $i; done`);
  const canvas = page.getByRole("application");
  const picture = () => canvas.evaluate((it) => it.toDataURL());
  await expect(rows(page).first()).toContainText("READ (10)20");
  await canvas.press("ArrowLeft");
  await canvas.press("ArrowLeft");
  await expect(card(page, "Details")).toContainText("read block 19.");
  const whole = await picture();
  for (const key of ["+", "+", "Shift+ArrowLeft"]) await canvas.press(key);
  await expect(button(page, "To the latest")).toBeVisible();
  const zoomed = await picture();
  expect(zoomed).not.toEqual(whole);
  await page.reload();
  await expect.poll(picture).toEqual(zoomed);
  await canvas.press("0");
  await expect.poll(picture).toEqual(whole);
  await button(page, "By time").click();
  await expect.poll(picture).not.toEqual(whole);

  await rows(page).nth(1).press("End");
  await expect(card(page, "Details")).toContainText("This write worked");
  await page.keyboard.press("ArrowUp");
  await expect(card(page, "Details")).toContainText("Fault added");
});

test("the wheel zooms around the pointer, and a drag moves without selecting", async ({
  page,
  openDisk,
}) => {
  await openDisk(`${BAD_READ}\nfor i in $(seq 20); do diskfarm read db $i; done`);
  const param = (name) => Number(new URLSearchParams(page.url().split("?")[1]).get(name));
  await expect(rows(page).first()).toContainText("READ (10)20");
  await pointAt(page, "host-b", "UNRECOVERED READ ERROR");
  await page.keyboard.down("Control");
  await page.mouse.wheel(0, -100);
  await page.keyboard.up("Control");
  await expect.poll(() => param("width")).toBeGreaterThan(0);
  await pointAt(page, "host-b", "UNRECOVERED READ ERROR");
  const before = param("to");
  const canvas = await page.getByRole("application").boundingBox();
  await page.mouse.down();
  await page.mouse.move(canvas.x, canvas.y + 50);
  await page.mouse.up();
  await expect.poll(() => param("to")).toBeGreaterThan(before);
  await expect(card(page, "Details")).toContainText("Select a command");
});

test("the map has the written, unflushed and bad blocks, and leads to their commands", async ({
  farm,
  page,
  openDisk,
}) => {
  await openDisk(`${BAD_READ}\ndiskfarm write db 70000 --fill 1`);
  const map = card(page, "Blocks");
  await expect(button(map, "Blocks 69888-70143: written, unflushed")).toBeVisible();
  await farm.shell("diskfarm flush db");
  await expect(button(map, "Blocks 69888-70143: written")).toBeVisible();
  await button(map, "Blocks 0-255: written, bad").click();
  await expect(button(map, "Block 107: bad")).toBeVisible();
  await button(map, "Block 108: empty").press("ArrowLeft");
  await expect(button(map, "Block 107: bad")).toBeFocused();
});

test("an initiator's name stays text", async ({ farm, page, openDisk }) => {
  const name = `<img/src=x/onerror=alert(1)>"&amp;`;
  await openDisk(`diskfarm fault add db hold --op write --initiator '${name}'`);
  farm.start(`diskfarm write db 0 --fill 0 --initiator '${name}'`);
  await card(page, "Task set").getByRole("button", { name: "WRITE" }).click();
  for (const part of ["Timeline", "Task set", "Initiators", "Details", "Commands"]) {
    await expect(card(page, part)).toContainText(name);
  }
  await expect(page.locator("img")).toHaveCount(0);
});

test("under a flood it says what it drops, and still shows what matters", async ({
  farm,
  page,
  openDisk,
}) => {
  await openDisk();
  const flood = await farm.flood("db");
  await expect(page.getByText(/has dropped [\d,]+ routine events/)).toBeVisible();
  await expect(card(page, "Latency and throughput")).toContainText(/MiB\/s/);
  await page.getByLabel("Outcome").selectOption("Failed or aborted");
  // The farm's own trace is short, and a starved reader may miss the first of them.
  await expect(async () => {
    await farm.shell("diskfarm read db 999999 --initiator careless");
    await expect(rows(page).first()).toContainText("OUT OF RANGE", { timeout: 3000 });
  }).toPass();
  await stop(flood, "SIGKILL");
  await page.getByLabel("Outcome").selectOption("Unfinished");
  await expect(rows(page)).toHaveCount(0);
});
