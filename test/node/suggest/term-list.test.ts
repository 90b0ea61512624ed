import { expect, test } from "vitest";
import { replay } from "../../../scripts/conformance/suggest.ts";
import { TermList } from "../../../src/host/suggest/term-list.ts";
import { scratch } from "./support.ts";

function read(content) {
  const found = [];
  const add = (bytes, start, end, weight) => found.push(`${bytes.toString("utf8", start, end)}=${weight}`);
  new TermList(scratch.write("terms.tsv", content)).feed({ add });
  return found.join(" ");
}

const clean = "# documents: 3\n#\t7\ngröße\t0\t1\npage\t12\t2\n";

test.each([
  ["clean", clean],
  ["with a byte order mark", `\ufeff${clean}`],
  ["with CRLF", clean.replaceAll("\n", "\r\n")],
  ["with CR", clean.replaceAll("\n", "\r")],
  ["as UTF-16", Buffer.from(`\ufeff${clean}`, "utf16le")],
  ["as big-endian UTF-16", Buffer.from(`\ufeff${clean}`, "utf16le").swap16()],
  ["with blank lines and spaces", clean.replaceAll("\n", "  \n\t\t\n").replaceAll("\t1", " \t 1")],
  ["with a spreadsheet's numbers", clean.replace("\t7", "\t7.0").replace("\t12", "\t1.2E+01")],
  ["without a last newline", clean.trimEnd()],
  ["with a heading, quotes and no order", 'term\tweight\n"page"\t"12"\n"#"\t7\ngröße\t0\npage\t12\n'],
])("a term list %s gives its terms in byte order", (_, content) => {
  expect(read(content)).toBe("#=7 größe=0 page=12");
});

test.each([
  ["a\t1\nb,2\n", /line 2: there is no tab/],
  ["a\t1\nb\t-2\n", /line 2: the weight "-2" is not a whole number/],
  ["a\t1,000\n", /line 1: the weight "1,000"/],
  ["a\tNaN\nb\t1\n", /line 1: the weight "NaN"/],
  ["a\t2147483648\n", /line 1: the weight/],
  ["a\t1\n\t2\n", /line 2: the term is empty/],
  ["a\t1\nb\t1\na\t2\n", /line 3: the term is on line 1 too/],
  ["# nothing\n", /has no terms/],
  [Buffer.from("a\t1\ngröße\t1\n", "latin1"), /:2: .*Save the file as UTF-8/],
])("bad list %# is refused with the cause", (content, message) => {
  expect(() => read(content)).toThrow(message);
});

test("the conformance replayer reports an answer that differs only in order", async () => {
  const right = '{"prefix":"p","top":[["pa",2],["pb",2]]}';
  const wrong = '{"prefix":"","top":[["pb",2],["pa",2]]}';
  const { passed, failures } = await replay([
    scratch.write("a.tsv", "pa\t2\npb\t2\n"),
    scratch.write("a.jsonl", `${right}\n${wrong}\n`),
  ]);
  expect([passed, failures.length]).toEqual([1, 1]);
});
