// What the page says of each write after a power cut, against what the disk then holds.
import { writeFile } from "node:fs/promises";
import { expect, rows, test } from "./fixtures.js";

const SEEDS = 16;
const STEPS = 9;

function chanceOf(seed) {
  let state = (seed + 1) * 7654321;
  return (below) => Math.floor(((state = (state * 48271) % 2147483647) / 64) % below);
}

/** The outcome of each write in the report of a disk, oldest first. */
async function outcomesOfWrites(farm, page, disk) {
  await farm.shell(`diskfarm trace ${disk} --report ${disk}.html`);
  await page.goto(`file://${farm.folder}/${disk}.html#/?initiator=writer&event=0`);
  const outcomes = [];
  const next = page.getByRole("button", { name: "Next page" });
  for (;;) {
    await expect(rows(page).first()).toBeVisible();
    outcomes.push(
      ...(await rows(page).allTextContents()).filter((it) => /WRITE \(10\).*GOOD/.test(it)),
    );
    if ((await next.count()) === 0 || (await next.isDisabled())) return outcomes.reverse();
    await next.click();
  }
}

test("a write that is said to be lost is, and one that is lost is not said to have worked", async ({
  farm,
  page,
}) => {
  const said = new Set();
  for (let seed = 0; seed < SEEDS; seed++) {
    const chance = chanceOf(seed);
    const disk = `db${seed}`;
    const writes = [];
    const lines = [`diskfarm disk create ${disk} --size 1MiB --write-cache`];
    for (let step = 0; step < STEPS; step++) {
      const first = 4 * chance(24);
      writes.push({ first, last: first + 7, fill: step + 1 });
      lines.push(
        `diskfarm write ${disk} ${first}-${first + 7} --fill ${step + 1} --initiator writer${chance(6) === 0 ? " --fua" : ""}`,
      );
      lines.push([`diskfarm flush ${disk}`, `diskfarm event reset ${disk}`][chance(10)] ?? "true");
    }
    await farm.shell(`${lines.join("\n")}
      diskfarm disk power-cut ${disk} --keep random --tear --seed ${seed}
      diskfarm read ${disk} 0-127 --save ${disk}.bin`);
    const held = (await farm.shell(`od -An -v -tu1 -w512 ${disk}.bin`))
      .trim()
      .split("\n")
      .map((it) => parseInt(it));
    const outcomes = await outcomesOfWrites(farm, page, disk);
    expect(outcomes).toHaveLength(STEPS);
    writes.forEach(({ first, last, fill }, i) => {
      const blocks = held.slice(first, last + 1);
      const words =
        /was lost|has lost blocks|may have been lost/.exec(outcomes[i])?.[0] ?? "worked";
      const what = `seed ${seed}: write ${fill} ${words}, and its blocks hold ${blocks}`;
      said.add(words);
      // A block with a higher number was written again, and tells nothing.
      if (words === "worked")
        expect(
          blocks.every((it) => it >= fill),
          what,
        ).toBe(true);
      if (words === "was lost") expect(blocks.includes(fill), what).toBe(false);
      if (words === "has lost blocks")
        expect(
          blocks.some((it) => it !== fill),
          what,
        ).toBe(true);
    });
  }
  expect(said.size).toBe(4);
});

test("of more losses than a cut names, none is said to have worked", async ({ farm, page }) => {
  await farm.shell(`
    diskfarm disk create db --size 1MiB --write-cache
    for i in $(seq 18); do diskfarm write db $((8 * i)) --fill 1 --initiator writer; done
    diskfarm disk power-cut db`);
  const outcomes = await outcomesOfWrites(farm, page, "db");
  expect(outcomes.filter((it) => it.includes("was lost"))).toHaveLength(16);
  expect(outcomes.filter((it) => it.includes("may have been lost"))).toHaveLength(2);
});

test("a lost discard is not blamed on the durable write before it", async ({ farm, page }) => {
  await writeFile(`${farm.folder}/blocks-0-7`, `00160010${"00".repeat(15)}0800000000`, "hex");
  await farm.shell(`
    diskfarm disk create db --size 1MiB --write-cache
    diskfarm write db 0-7 --fill 1 --initiator writer
    diskfarm event reset db
    diskfarm cdb db 00 00 00 00 00 00 --initiator writer
    diskfarm cdb db 42 00 00 00 00 00 00 00 18 00 --data-out blocks-0-7 --initiator writer
    diskfarm disk power-cut db`);
  expect(await outcomesOfWrites(farm, page, "db")).toEqual([expect.not.stringContaining("lost")]);
  await expect(rows(page).filter({ hasText: /UNMAP.*GOOD/ })).toContainText("lost");
});
