import { writeFile } from "node:fs/promises";
import { stop } from "./farm.js";
import { button, card, expect, expectAccessible, pointAt, rows, test } from "./fixtures.js";

const MARKUP = "<img src=x onerror=alert(1)>";

test("a trace's file opens at its failure, with no farm and no network", async ({
  farm,
  page,
  context,
}) => {
  await farm.shell(`
    for disk in calm db; do diskfarm disk create $disk --size 1MiB; diskfarm read $disk 0; done
    diskfarm fault add db no-space
    diskfarm write db 3 --fill 0
    for i in $(seq 80); do diskfarm read db $i; done
    diskfarm trace calm --also db --title '</title>${MARKUP}' --report trace.html`);
  await stop(farm.server);
  await context.setOffline(true);
  await page.goto(`file://${farm.folder}/trace.html`);
  await expect(page).toHaveTitle(`</title>${MARKUP} · diskfarm`);
  await expect(card(page, "Details")).toContainText("This write failed");
  await expect(card(page, "Faults")).toContainText("no-space");
  await expect(page.getByRole("row", { selected: true })).toContainText("WRITE (10)");
  await pointAt(page, "default", "SPACE ALLOCATION FAILED");
  await expect(page.getByRole("button", { name: /Add a fault|Remove|Pause/ })).toHaveCount(0);
  await expectAccessible(page);
  await page.getByRole("link", { name: "calm" }).click();
  await page.reload();
  await expect(rows(page)).toHaveCount(1);
});

test("the trace of a program's run is shown", async ({ farm, page }) => {
  await farm.shell(
    "diskfarm run --trace run.jsonl --fault 'sense --op flush --sense write-error' -- dd if=/dev/zero of=/mnt/disk/f count=1 conv=fsync",
  );
  await page.goto(await farm.view("run.jsonl"));
  await expect(card(page, "Details")).toContainText("This flush failed");
  await expect(card(page, "Details")).toContainText("Hit by fault 1");
});

test("an exploration has its run by file, its failure, and what it has not covered", async ({
  farm,
  page,
}) => {
  const file = `data/${MARKUP}`;
  await writeFile(
    `${farm.folder}/run`,
    `printf new > data/t; mv data/t '${file}'; sync data; echo 'saved ${MARKUP}'`,
  );
  await writeFile(
    `${farm.folder}/check`,
    `[ ! -e '${file}' ] || grep -q new '${file}' || { echo 'empty: ${MARKUP}'; exit 3; }`,
  );
  await farm.shell(
    "diskfarm explore crashes --at data --run 'sh run' --check 'sh check' --max-states 20 --save crash.disks --report found.html",
  );
  await page.goto(`file://${farm.folder}/found.html`);
  await expect(page.getByRole("heading", { level: 1 })).toHaveText("Failed");
  const failure = card(page, "The shrunk failure");
  await expect(failure).toContainText("The check exits with 3");
  await expect(failure).toContainText(`empty: ${MARKUP}`);
  await expect(failure.getByRole("listitem")).toContainText([file]);
  await expect(card(page, "Coverage")).toContainText("which this search has not tried");
  await pointAt(page, "Output", `saved ${MARKUP}`);
  await pointAt(page, file, "bytes 0-4095");
  await pointAt(page, "Flushes", "a flush");
  await expect(page.locator("img")).toHaveCount(0);
  await expectAccessible(page);
  const replay = await failure.locator(".shell code").textContent();
  expect(await farm.shell(`${replay} || echo status $?`)).toBe(`empty: ${MARKUP}\nstatus 3\n`);

  await rows(page).first().press("End");
  await page.reload();
  await expect(card(page, "Details")).toContainText("Passed");
  await page.getByRole("application").press("ArrowLeft");
  await expect(card(page, "The run").getByRole("status")).toContainText(/Step|prints/);
  await button(page, "Next cause").click();
  await expect(failure).toBeVisible();
});

test("searches for errors, that pass, and that cannot tell each have their page", async ({
  farm,
  page,
}) => {
  const raw = "--fs none --size 1MiB --run 'echo a | dd of=$DISKFARM_DEVICE conv=fsync'";
  await farm.shell(`
    diskfarm explore errors ${raw} --check '[ $DISKFARM_STATUS = 0 ]' --report errors.html
    diskfarm explore crashes ${raw} --check true --json > passed.json
    diskfarm explore crashes ${raw} --check 'echo wrong; false' --report unsure.html || true`);
  await page.goto(`file://${farm.folder}/errors.html`);
  await expect(card(page, "The shrunk failure")).toContainText(/Failed (once|from then on): a /);
  await page.goto(await farm.view("passed.json"));
  await expect(page.getByRole("heading", { level: 1 })).toHaveText("Passed");
  await expect(rows(page).first()).toContainText("Passed");
  await page.goto(`file://${farm.folder}/unsure.html`);
  await expect(page.getByRole("heading", { level: 1 })).toHaveText("Could not tell");
  await expect(page.locator("pre")).toContainText("wrong");
  await expectAccessible(page);
});
