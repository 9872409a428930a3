// Real Chromium, which notes all that a page asks for and complains of.
import { readFileSync } from "node:fs";
import { chromium } from "playwright-core";
import { runTool } from "../../base/commands.js";

const QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"].map((one) => `--disable-${one}`);

export const launchBrowser = () =>
  chromium.launch({ executablePath: runTool("sh", "-c", "command -v chromium").trim(), args: QUIET });

/** In a context of its own, so with nothing stored. */
export async function openTab(browser, url, options = {}) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 800 }, ...options });
  page.setDefaultTimeout(60_000);
  const tab = { page, requests: [], complaints: [] };
  page.on("request", (request) => /^(data|blob):/.test(request.url()) || tab.requests.push(request.url()));
  page.on("console", (message) => tab.complaints.push(message.text()));
  page.on("pageerror", (error) => tab.complaints.push(error.message));
  await page.goto(url);
  return tab;
}

/** The name and text of the file that a click saves. */
export async function saved(page, button) {
  const [download] = await Promise.all([page.waitForEvent("download"), button.click()]);
  return { name: download.suggestedFilename(), text: readFileSync(await download.path(), "utf8") };
}
