import { stop } from "./farm.js";
import { button, card, expect, expectAccessible, test } from "./fixtures.js";

const disks = (page) => card(page, "Disks").locator("tbody tr");

test("an empty farm says how to make a disk, and shows it when it comes", async ({
  farm,
  page,
}) => {
  await page.goto(await farm.view());
  await expect(page.getByText("The farm has no disks yet")).toBeVisible();
  await expect(page.locator(".shell code")).toContainText("--server");
  await button(page, "Copy").click();
  await farm.shell(`DISKFARM_SERVER= ${await page.evaluate(() => navigator.clipboard.readText())}`);
  await disks(page).getByRole("link", { name: "db" }).click();
  await expect(page.getByText("Nothing has happened on this disk yet")).toBeVisible();
  await expectAccessible(page);
  await page.goBack();
  await expect(disks(page)).toHaveCount(1);
});

test("10,000 disks are searched, filtered and sorted, and a reload keeps that", async ({
  farm,
  page,
}) => {
  await farm.declare("many", 10_000);
  await farm.shell(`
    diskfarm disk create sick --size 1GiB -n ci
    diskfarm event smart sick -n ci
    diskfarm fault add disk-07777 no-space -n many
    diskfarm write disk-07777 0 --fill 0 -n many`);
  await page.goto(await farm.view());
  await expect(page.getByText("1–50 of 10,001")).toBeVisible();
  await expect(disks(page).first()).toContainText("Predicts failure");
  await button(page, "Next page").click();
  await expect(disks(page).first()).toContainText("disk-00050");

  await page.getByLabel("Search").pressSequentially("DISK-0777");
  await expect(disks(page)).toHaveCount(10);
  await button(page, "Failures").click();
  await page.reload();
  await expect(page.getByLabel("Search")).toHaveValue("DISK-0777");
  await expect(disks(page).first()).toContainText("disk-07777");

  await page.getByLabel("Search").fill("none such");
  await page.getByRole("link", { name: "Show all 10,001 disks" }).click();
  await page.getByLabel("Only those in trouble").check();
  await expect(disks(page)).toHaveCount(2);
  await expectAccessible(page);
  await card(page, "Namespaces").getByRole("button", { name: "ci" }).click();
  await expect(disks(page)).toHaveText([/sick/]);
  await page.goto(await farm.view("-n ci"));
  await expect(disks(page)).toHaveText([/sick/]);
});

test("the page waits for a farm, and comes back by itself after a restart", async ({
  farm,
  page,
}) => {
  await farm.shell("diskfarm disk create db --size 1MiB\ndiskfarm flush db");
  await stop(farm.server);
  await page.goto(await farm.view());
  await expect(page.getByRole("alert")).toContainText("The farm does not answer");
  await farm.startServer();
  await page.getByRole("link", { name: "db" }).click();
  await farm.shell("diskfarm inquiry db");
  await expect(page.getByRole("grid")).toContainText("INQUIRY");

  await stop(farm.server, "SIGKILL");
  await expect(page.getByRole("alert")).toContainText("shows what it last saw");
  await expect(page.getByRole("grid")).toContainText("INQUIRY");
  await expectAccessible(page);
  await farm.startServer();
  await farm.shell("diskfarm read db 7");
  await expect(page.getByRole("grid")).toContainText("READ (10)");
  await expect(page.getByText("its timeline has begun again")).toBeVisible();
  await expect(page.getByRole("alert")).toHaveCount(0);

  await farm.shell("diskfarm disk delete db");
  await expect(page.getByRole("alert")).toContainText("This disk does not exist");
});

test("the page says that it loads, and that it has lost its host", async ({
  farm,
  page,
  context,
}) => {
  const url = await farm.view();
  farm.server.kill("SIGSTOP");
  await page.goto(url);
  await expect(page.getByText("Looking at the farm…")).toBeVisible();
  farm.server.kill("SIGCONT");
  await expect(page.getByText("Connected")).toBeVisible();

  await context.setOffline(true);
  await expect(page.getByRole("alert")).toContainText("The connection is lost");
  await context.setOffline(false);
  await expect(page.getByRole("alert")).toHaveCount(0);

  await stop(farm.viewer);
  await farm.view(`--listen ${new URL(url).host}`);
  await expect(page.getByRole("alert")).toContainText("it is a new one at each start");
});

test("a URL that makes no sense shows something", async ({ page, openDisk }) => {
  await openDisk(
    "diskfarm read db 0",
    "?event=x&to=1e99&width=-3&outcome=constructor&axis=0&paused=no",
  );
  await expect(page.getByRole("grid")).toContainText("READ (10)");
  const root = page.url().split("#")[0];
  await page.goto(`${root}#/?offset=-1.5&order=toString`);
  await expect(disks(page)).toHaveCount(1);
  await page.goto(`${root}#/disk/No%20Such/<b>`);
  await expect(page.getByRole("alert")).toContainText("refused");
  await page.goto(`${root}#/elsewhere`);
  await expect(page.getByText("There is no such view")).toBeVisible();
});
