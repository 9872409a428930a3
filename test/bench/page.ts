import { readFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "rtbed";
import { median } from "../../base/collections.js";
import { pause } from "../../base/wait.js";
import { pageLink } from "../../controller/server/page-link.js";
import { launchBrowser, openTab } from "../support/browser.js";
import { scratch } from "../support/paths.js";
import { periodic, readJson, User, until } from "../support/rtbed.js";
import { fixed, verdict } from "./report.js";

const SECONDS = 20;

/** From the end of each interval of a run until Chromium's page holds its value, and what watching costs the controller. */
export async function page() {
  const user = await new User().up();
  const browser = await launchBrowser();
  try {
    const tasks = ["a", "b", "c", "d"].map((name) => ({ name, cost: "100us", period: "10ms" }));
    const campaign = await (await connect(user.lab.api)).submit(periodic(tasks, { duration: "5min" }), {
      out: scratch(),
    });
    await until("the run to measure", async () => (await campaign.status()).running[0]?.step === "measuring");
    const cpuShare = async () => {
      const ticks = () => readFileSync(`/proc/${user.lab.pid}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 13);
      const before = ticks();
      await pause(SECONDS * 1000);
      return ticks().reduce((all, count, at) => all + (count - before[at]), 0) / SECONDS;
    };
    await pause(5000);
    const unwatched = await cpuShare();

    const { page } = await openTab(browser, pageLink(user.lab.api, campaign.id));
    await page.waitForSelector("#live-latest");
    await page.evaluate(() => {
      const shown = () => Number.parseFloat(document.querySelector("#live-latest td:last-child").textContent);
      const first = shown();
      window.arrivals = {};
      new MutationObserver(() => {
        if (shown() > first) window.arrivals[shown()] ??= Date.now();
      }).observe(document.body, { subtree: true, characterData: true, childList: true });
    });
    const watched = await cpuShare();
    const zeroMs = Date.parse(readJson(join(campaign.dir, "runs/0001/run.json")).zero.time);
    const delays = Object.entries(await page.evaluate(() => window.arrivals)).map(
      ([second, at]) => at - zeroMs - second * 1000,
    );
    if (delays.length < SECONDS / 2) throw new Error(`only ${delays.length} values reached the page`);
    const worst = Math.max(...delays);
    const figure = `a value is on the page ${fixed(median(delays), 0)} ms after its interval ends, and at worst ${fixed(worst, 0)} ms (${delays.length} values)`;
    verdict(figure, "at most 2000 ms", worst <= 2000);
    console.log(
      `  the controller uses ${fixed(watched, 1)}% of a core while it is watched, and ${fixed(unwatched, 1)}% otherwise`,
    );
  } finally {
    await browser.close();
    await user.rtbed("down");
  }
}
