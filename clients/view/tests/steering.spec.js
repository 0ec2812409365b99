import { once } from "node:events";
import { button, card, expect, expectAccessible, test } from "./fixtures.js";

const lastAction = (page) => page.getByRole("status", { name: "Last action" });
const faultsOf = async (farm) => JSON.parse(await farm.shell("diskfarm fault list db --json"));

test("a fault is added and removed, and its line does the same", async ({
  farm,
  page,
  openDisk,
}) => {
  await openDisk();
  await button(page, "Add a fault…").press("Enter");
  const dialog = page.getByRole("dialog");
  await button(dialog, "Add the fault").click();
  await expect(dialog.getByRole("alert")).toContainText(
    "--lba: bad-blocks needs the blocks that are bad",
  );
  await expectAccessible(page);
  await dialog.getByLabel("--lba").fill("100-107");
  await dialog.getByLabel("--heal").check();
  await dialog.getByLabel("--initiator").fill("-it's$odd");
  await dialog.getByLabel("--initiator").press("Enter");
  await expect(lastAction(page)).toContainText("Added fault 1");
  await expect(button(page, "Add a fault…")).toBeFocused();

  await button(lastAction(page), "Copy").click();
  await farm.shell(
    `DISKFARM_SERVER= DISKFARM_NAMESPACE=other ${await page.evaluate(() => navigator.clipboard.readText())}`,
  );
  const [byPage, byLine] = await faultsOf(farm);
  expect(byPage).toMatchObject({
    heal: true,
    initiator: "-it's$odd",
    lba: { first: 100, last: 107 },
  });
  expect(byLine).toEqual({ ...byPage, id: 2 });

  await button(page, "Remove fault 1").click();
  await expect(lastAction(page)).toContainText("diskfarm fault remove db 1");
  expect(await faultsOf(farm)).toEqual([byLine]);
});

test("every flag of a kind is offered with that kind", async ({ farm, page, openDisk }) => {
  await openDisk();
  await button(page, "Add a fault…").click();
  const dialog = page.getByRole("dialog");
  const offered = new Set();
  await expect(dialog.getByLabel("--lba")).toBeVisible();
  for (const kind of await dialog.getByRole("option").allTextContents()) {
    await dialog.getByLabel("Kind").selectOption(kind);
    await expect(dialog.locator(".shell code")).toContainText(`db ${kind} `);
    for (const flag of await dialog.locator("label code").allTextContents()) offered.add(flag);
  }
  const help = (await farm.shell("diskfarm fault add --help")).split("On every command")[0];
  const flags = [...help.matchAll(/^ +(--[\w-]+)/gm)].map((it) => it[1]);
  expect(flags.filter((it) => !offered.has(it))).toEqual(["--file", "--bytes"]);
});

test("one held command is released, and a reset aborts the other", async ({
  farm,
  page,
  openDisk,
}) => {
  await openDisk("diskfarm fault add db hold --op write");
  const [first, second] = ["host-a", "host-b"].map((name, block) =>
    once(farm.start(`diskfarm write db ${block} --fill 0 --initiator ${name}`), "exit"),
  );
  const tasks = card(page, "Task set").getByRole("listitem");
  await expect(tasks).toHaveCount(2);
  await button(tasks.filter({ hasText: "host-a" }), "Release").click();
  await expect(lastAction(page)).toContainText("Released 1 command");
  await expect(card(page, "Task set")).toBeFocused();
  expect((await first)[0]).toBe(0);

  await button(page, "Reset…").click();
  await page.getByLabel("Hard").check();
  await expect(page.getByRole("dialog")).toContainText("diskfarm event reset db hard");
  await button(page, "Reset").click();
  expect((await second)[0]).toBe(1);
  await button(page, "Explain the latest problem").click();
  await expect(card(page, "Details")).toContainText("A reset has ended it.");
});

test("a power cut asks first, and the power is restored", async ({ farm, page, openDisk }) => {
  await openDisk("diskfarm write db 5 --fill 0x41");
  const block = () => farm.shell("diskfarm read db 5");
  await button(page, "Cut the power…").click();
  await expect(page.getByRole("dialog")).toContainText("This destroys data");
  await page.keyboard.press("Enter");
  await page.keyboard.press("Escape");
  await expect(page.getByRole("dialog")).toHaveCount(0);
  expect(await block()).toContain("AAAA");

  await button(page, "Cut the power…").click();
  await button(page, "Cut the power").click();
  await expect(lastAction(page)).toContainText("db lost 1 write, at blocks 5");
  await expect(page.getByRole("heading", { level: 1 })).toContainText("Off");
  await button(page, "Restore the power").click();
  await expect(lastAction(page)).toContainText("diskfarm disk power-on db");
  await expect(button(page, "Cut the power…")).toBeFocused();
  expect(await block()).toContain("00 00 00");
});

test("a fault that destroys data asks first too", async ({ farm, page, openDisk }) => {
  await openDisk();
  await button(page, "Add a fault…").click();
  await page.getByLabel("Kind").selectOption("lost-write");
  await page.getByLabel("--lba").press("Enter");
  await expect(page.getByRole("dialog")).toContainText("This destroys data");
  await button(page, "Add the fault").click();
  await expect(lastAction(page)).toContainText("Added fault 1");
  await farm.shell("diskfarm write db 0 --fill 1");
  await page.getByRole("row", { name: "WRITE (10)" }).click();
  await expect(card(page, "Details")).toContainText("This write was not stored");
});
