import { describe, expect, it } from "vitest";
import { CATALOGUE_RULES, catalogueOf } from "../../../src/catalogue/configuration.ts";
import { JavaXmlReader } from "../../../src/catalogue/java-xml.ts";

const object = (type, id, body) =>
  `<object class="org.opengrok.indexer.configuration.${type}" id="${id}">${body}</object>`;
const text = (property, value) => `<void property="${property}"><string>${value}</string></void>`;
const put = (key, value) => `<void method="put"><string>${key}</string>${value}</void>`;
const file = (body) => `<?xml version="1.0"?><java>${object("Configuration", "c", body)}</java>`;

function evaluate(xml, pieceLength = xml.length) {
  const reader = new JavaXmlReader(CATALOGUE_RULES);
  for (let at = 0; at < xml.length; at += pieceLength) reader.write(xml.slice(at, at + pieceLength));
  return reader.end();
}

// As XMLEncoder writes it: each object in full where it is first met, and a parent inside its child.
const parent = object(
  "Group",
  "top",
  `${text("name", "top")}<void property="subgroups"><void method="add"><object idref="sub"/></void></void>`,
);
const ENCODED = file(`
  <void property="authenticationTokens"><void method="add"><string>hunter2</string></void></void>
  <void property="defaultProjects"><object class="java.util.TreeSet"><void method="add">
    ${object("Project", "p", `<void property="indexed"><boolean>true</boolean></void>${text("name", "a&amp;b")}${text("password", "hunter2")}${text("path", "/x/y/")}`)}
  </void></object></void>
  <void property="groups">
    ${put("sub", object("Group", "sub", `${text("name", "sub")}<void property="parent">${parent}</void>${text("pattern", '<![CDATA[a<]]><char code="#41"/>')}`))}
    ${put("top", '<object idref="top"/>')}
  </void>
  <void property="projects">${put("a&amp;b", '<object idref="p"/>')}${put("new", object("Project", "q", text("name", "new")))}</void>
  <void property="projectsEnabled"><boolean>true</boolean></void>`);

describe("the origin's configuration", () => {
  // The form that OpenGrok 1.14.15 writes on Java 21 unless allowInsecureTokens is set.
  const borrowing = (getter) =>
    file(`
      <void id="ten" property="connectTimeout"/><void property="hitsPerPage"><object idref="ten"/></void>
      <void property="messageLimit"><void idref="c"><void id="zero" property="historyChunkCount"/></void><object idref="zero"/></void>
      <void id="yes" method="${getter}"/>
      <void property="projects">${put("p", object("Project", "p", '<void property="indexed"><object idref="yes"/></void>'))}</void>
      <void property="projectsEnabled"><object idref="yes"/></void>`);

  it("knows the values that XMLEncoder borrows from unchanged properties", () => {
    expect(catalogueOf(evaluate(borrowing("isAllowLeadingWildcard")))).toMatchObject({
      projectsEnabled: true,
      projects: [{ name: "p", indexed: true }],
      hitsPerPage: 10,
      takesNoMessages: true,
    });
  });

  it("does not guess a borrowed boolean, which could make one open project of the whole site", () => {
    expect(() => evaluate(borrowing("isNewInSomeVersion"))).toThrow("isNewInSomeVersion");
  });

  it.each([1, 7, 100_000])("is read in pieces of %i characters", (length) => {
    expect(catalogueOf(evaluate(ENCODED, length))).toMatchObject({
      projectsEnabled: true,
      projects: [
        { name: "a&b", path: "/x/y", indexed: true },
        { name: "new", path: "/new", indexed: false },
      ],
      groups: [
        { name: "sub", pattern: "a<A", parent: "top" },
        { name: "top", pattern: "", parent: undefined },
      ],
      defaultProjects: ["a&b"],
    });
  });

  it("leaves its secrets behind", () => {
    const root = evaluate(ENCODED);
    expect(root.properties.has("authenticationTokens")).toBe(false);
    expect([...root.properties.get("projects").entries.get("a&b").properties.keys()]).toEqual([
      "indexed",
      "name",
      "path",
    ]);
  });

  it.each([
    ["cut short", ENCODED.slice(0, -30), /broken/],
    ["a sign-in page", "<html><body/></html>", /one <java> element/],
    ["another class", '<java><object class="java.lang.ProcessBuilder"/></java>', /not an OpenGrok configuration/],
    ["a call", file('<void method="start"/>'), /method "start"/],
    ["a forward reference", file('<void property="x"><object idref="later"/></void>'), /before it is defined/],
    ["entities", '<!DOCTYPE a [<!ENTITY b "c">]><java/>', /DOCTYPE/],
    ["deep nesting", `<java>${"<array>".repeat(5000)}`, /nested more than/],
    [
      "a project filed under another name",
      file(`<void property="projects">${put("pub", object("Project", "p", text("name", "secret")))}</void>`),
      /another name/,
    ],
  ])("is refused when it is %s", (_, xml, message) => {
    expect(() => catalogueOf(evaluate(xml))).toThrow(message);
  });
});
