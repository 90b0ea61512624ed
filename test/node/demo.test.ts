import { appendFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { CHROMIUM, openBrowser } from "../support/browser.ts";
import { EVENTUALLY, startScript } from "../support/cli.ts";

let demo;
const printed = (pattern) => pattern.exec(demo.output)[1];
beforeAll(async () => {
  demo = startScript("scripts/start.ts", ["--port", "0"]);
  await vi.waitUntil(() => demo.output.includes("Ctrl-C stops it"), EVENTUALLY);
});
afterAll(() => demo.stop());

async function projectsOf(email) {
  const token = await (await fetch(`${printed(/Sign in +(\S+)/)}token?email=${email}`)).text();
  return (
    await fetch(`${printed(/Gate +(\S+)/)}api/v1/projects`, { headers: { authorization: `Bearer ${token}` } })
  ).json();
}

describe.skipIf(!CHROMIUM)("in Chromium", () => {
  it("a person signs in, searches, and finds only their own projects", async () => {
    const page = await openBrowser();
    await page.goto(printed(/Gate +(\S+)/));
    await page.getByRole("link", { name: "Sign in" }).click();
    await page.getByRole("button", { name: "contractor@example.com" }).click();
    await page.selectOption("#project", ["handbook", "web-shop"]);
    await page.fill("#full", "load_config");
    await page.getByRole("button", { name: "Search" }).click();
    await page.waitForSelector("tr.dir");
    expect(await page.locator("tr.dir a[href$='/']").allTextContents()).toEqual([
      "/handbook/src/",
      "/handbook/src/",
      "/web-shop/src/",
      "/web-shop/src/",
    ]);
    expect([/skunk|pay-/.test(await page.content()), page.errors]).toEqual([false, []]);
  });
});

it("has three accounts of different rights, and reloads when its list changes", async () => {
  const counts = await Promise.all(
    ["lead", "developer", "contractor"].map(async (name) => (await projectsOf(`${name}@example.com`)).length),
  );
  expect(counts).toEqual([5, 4, 2]);
  appendFileSync(printed(/to (\S+skunkworks.txt)/), "contractor@example.com\n");
  await expect.poll(() => projectsOf("contractor@example.com"), EVENTUALLY).toContain("skunkworks");
});
