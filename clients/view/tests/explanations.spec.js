import { button, card, expect, expectAccessible, pointAt, rows, test } from "./fixtures.js";

const latestProblem = (page) => button(page, "Explain the latest problem").click();
const showCause = (page) => page.getByRole("button", { name: "Show the cause" }).click();

test("a report opens at the cut that has lost a write, and the write says so", async ({
  farm,
  page,
}) => {
  await farm.shell(`
    diskfarm disk create db --size 1MiB --write-cache
    diskfarm write db 1 --fill 1
    diskfarm flush db
    diskfarm write db 1 --fill 2
    diskfarm disk power-cut db
    diskfarm trace db --report trace.html`);
  await page.goto(`file://${farm.folder}/trace.html`);
  const details = card(page, "Details");
  await expect(details).toContainText(
    "It has lost 1 write that no flush had made durable. Blocks: 1.",
  );
  await expect(rows(page).filter({ hasText: "WRITE (10)" })).toHaveText([
    /GOOD, but was lost/,
    /GOOD[^,]/,
  ]);
  await button(page, "Earlier problem").click();
  await expect(details).toContainText("This write was lost in a power cut");
  await expect(details).toContainText("Time of day");
  await expectAccessible(page);
  await showCause(page);
  await expect(details).toContainText("The disk has lost its power.");
});

test("of two writes to a block, neither is said to be lost if the cut has kept one", async ({
  farm,
  page,
  openDisk,
}) => {
  await openDisk();
  for (let seed = 0; ; seed++) {
    const printed = await farm.shell(`
      diskfarm write db 1 --fill 1
      diskfarm write db 1 --fill 2
      diskfarm disk power-cut db --keep random --seed ${seed}`);
    if (printed.includes("lost 1 write")) break;
  }
  await expect(rows(page).filter({ hasText: "may have been lost" })).toHaveCount(2);
});

test("silent corruption is a problem, and a delay is none", async ({ page, openDisk }) => {
  await openDisk(`
    diskfarm fault add db corrupt --lba 300
    diskfarm fault add db delay --lba 301 --delay 1ms
    diskfarm read db 300
    diskfarm read db 301`);
  await latestProblem(page);
  await expect(card(page, "Details")).toContainText("Problem 1 of 1");
  await expect(card(page, "Details")).toContainText("This read has moved wrong data");
});

test("a notice hides no corruption, and without a cache an ignored flush does no harm", async ({
  page,
  openDisk,
}) => {
  await openDisk(`
    diskfarm mode set db per=1
    diskfarm fault add db corrupt --lba 3
    diskfarm fault add db bad-blocks --lba 3 --recoverable
    diskfarm read db 3
    diskfarm disk create plain --size 1MiB
    diskfarm fault add plain ignore-flush
    diskfarm flush plain`);
  await expect(rows(page).first()).toContainText("but has moved wrong data");
  await page.goto(page.url().replace(/db$/, "plain"));
  await expect(rows(page).first()).toContainText("GOOD fault 1");
});

test("a deferred error leads to the write that has met it", async ({ page, openDisk }) => {
  await openDisk(`
    diskfarm fault add db sense --op write --sense 01/18/00 --deferred --count 1
    diskfarm write db 7 --fill 1
    diskfarm write db 8 --fill 1`);
  await latestProblem(page);
  await expect(card(page, "Details")).toContainText(/This write failed.*block 8. It was not run/);
  await showCause(page);
  await expect(card(page, "Details")).toContainText(/an error that is told later.*write block 7/);
});

test("a refusal names the host behind it", async ({ farm, page, openDisk }) => {
  await openDisk(`
    diskfarm reserve db --initiator host-a --key 0xA
    diskfarm write db 0 --fill 0 --initiator host-b
    diskfarm fault add db hold --op read`);
  await latestProblem(page);
  const details = card(page, "Details");
  await expect(details).toContainText("The last to reserve the disk was host-a.");
  await farm.shell(`
    diskfarm cdb db ff 00 00 00 00 04 --initiator host-a
    diskfarm inquiry db --initiator host-b`);
  await rows(page).filter({ hasText: "BUSY" }).first().click();
  await expect(details).toContainText("An error of host-a has frozen the disk's queue");
  await rows(page).filter({ hasText: "05/20/00" }).click();
  await expect(details).toContainText("NACA1: an error freezes the queue");
});

test("an abort names the function or the rollback behind it", async ({ farm, page, openDisk }) => {
  await openDisk("diskfarm snapshot create db before\ndiskfarm fault add db hold --op read");
  for (const [line, words] of [
    [
      "diskfarm tmf db clear-task-set --initiator other",
      "CLEAR TASK SET has ended it. Caused by other.",
    ],
    ["diskfarm disk rollback db before", "A rollback has ended it."],
  ]) {
    farm.start("diskfarm read db 1");
    await card(page, "Task set").getByRole("button", { name: "READ (10) 1" }).click();
    await farm.shell(line);
    await expect(card(page, "Details")).toContainText(words);
  }
  await pointAt(page, "The disk", "Rollback");
});

test("an iSCSI initiator has one lane, whatever its sessions and the depth of its queue", async ({
  farm,
  page,
  openDisk,
}) => {
  await openDisk("diskfarm fault add db hold --op read");
  await farm.flood("db");
  await farm.flood("db");
  await expect(card(page, "Task set")).toContainText("And 32 younger ones");
  await expect(page.getByRole("list", { name: "Lanes" }).getByRole("listitem")).toHaveText([
    "The disk",
    "…linux-kvm",
  ]);
  expect((await card(page, "Task set").boundingBox()).height).toBeLessThan(350);
  await expectAccessible(page);
});

test("a command that was not run is never said to have worked, and blame goes where it belongs", async ({
  farm,
  page,
  openDisk,
}) => {
  await openDisk();
  for (const [fault, command, words] of [
    [
      "sense --sense 00/00/00",
      "write db 1 --fill 1",
      "This write failedIt asked the disk to write block 1. The disk has not run it",
    ],
    ["status --status task-aborted", "read db 2", "A fault has made the disk answer TASK ABORTED"],
    ["disconnect", "read db 3", "block 3. Its host's connection was lost. Its host got no answer."],
    ["delay --delay 1ms", "cdb db 2b 00 00 00 00 64 00 00 00 00", "move its heads to block 100."],
  ]) {
    const host = `meets-${fault.split(" ")[0]}`;
    await farm.shell(
      `diskfarm fault add db ${fault} --count 1 --initiator ${host}\ndiskfarm ${command} --initiator ${host} || true`,
    );
    await rows(page).filter({ hasText: host }).filter({ hasText: "(10)" }).click();
    await expect(card(page, "Details")).toContainText(words);
  }
});
