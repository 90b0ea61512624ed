import { chromium } from "playwright-core";
import { onTestFinished } from "vitest";
import { needProgram } from "./programs.ts";

export const CHROMIUM = needProgram(["chromium", "chromium-browser", "google-chrome"], "chromium");

/** A page in a browser that closes with the test. `page.errors` collects script errors and broken content policies. */
export async function openBrowser(options = {}) {
  const browser = await chromium.launch({ executablePath: CHROMIUM, args: ["--disable-quic"] });
  onTestFinished(() => browser.close());
  const page = Object.assign(await browser.newPage(options), { errors: [] });
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => page.errors.push(error.message));
  page.on("console", (message) => /Content Security Policy/.test(message.text()) && page.errors.push(message.text()));
  return page;
}
