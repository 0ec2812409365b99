import { test as base, expect } from "@playwright/test";
import axe from "axe-core";
import { Farm } from "./farm.js";

export { expect };

export const test = base.extend({
  // eslint-disable-next-line no-empty-pattern
  farm: async ({}, use) => {
    const farm = await Farm.create();
    await use(farm);
    await farm.close();
  },

  // In every test, the page must not throw, break its policy, alert, or ask anybody but its host.
  page: async ({ page }, use) => {
    const problems = [];
    page.on("pageerror", (error) => problems.push(error.stack));
    page.on(
      "dialog",
      (dialog) => problems.push(`a dialog: ${dialog.message()}`) && dialog.dismiss(),
    );
    page.on("console", (message) => {
      const isOfLostHost = message.text().startsWith("Failed to load resource");
      if (message.type() === "error" && !isOfLostHost) problems.push(message.text());
    });
    page.on("request", (request) => {
      const isOwn =
        request.isNavigationRequest() || request.url().startsWith(page.url().split("#")[0]);
      if (!isOwn || (page.url().startsWith("file:") && !request.isNavigationRequest()))
        problems.push(request.url());
    });
    await use(page);
    expect(problems).toEqual([]);
  },

  /** Opens the live page of a fresh disk "db", after running the lines given. */
  openDisk: async ({ farm, page }, use) => {
    await use(async (lines = "true", query = "") => {
      await farm.shell(`diskfarm disk create db --size 64MiB --write-cache\n${lines.trim()}`);
      await page.goto(`${await farm.view()}#/disk/default/db${query}`);
      await expect(page.getByRole("heading", { level: 1 })).toContainText("db");
    });
  },
});

export const card = (page, name) => page.getByRole("region", { name });
export const button = (within, name) => within.getByRole("button", { name, exact: true });
export const rows = (page) => page.getByRole("grid").locator("tbody tr");

/** In light and in dark, wide and narrow: axe finds nothing, and nothing sticks out sideways. */
export async function expectAccessible(page) {
  await page.evaluate(axe.source);
  for (const [colorScheme, width] of [
    ["light", 1440],
    ["dark", 360],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 900 });
    const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
    expect(
      violations.map((it) => `${it.id}: ${it.nodes[0].html} ${it.nodes[0].failureSummary}`),
    ).toEqual([]);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(
      width,
    );
  }
  await page.setViewportSize({ width: 1440, height: 900 });
}

/** Moves the pointer along a lane until its tooltip has `text`, and leaves it there. */
export async function pointAt(page, lane, text) {
  const row = await page
    .getByRole("list", { name: "Lanes" })
    .getByText(lane, { exact: true })
    .boundingBox();
  const canvas = await page.getByRole("application").boundingBox();
  const tip = page.locator(".tip");
  for (let x = canvas.x + 4; x < canvas.x + canvas.width; x += 12) {
    await page.mouse.move(x, row.y + row.height / 2);
    if ((await tip.isVisible()) && (await tip.textContent()).includes(text)) return;
  }
  throw new Error(`the lane of ${lane} has no ${text}`);
}
