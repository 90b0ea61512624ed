import { describe, expect, test } from "vitest";
import { searchedTerms } from "../../../src/suggest/query/analysis.ts";
import { termAtCaret } from "../../../src/suggest/query/caret.ts";
import { QueryError } from "../../../src/suggest/query/lexer.ts";

const at = (box, text, others = {}) => termAtCaret({ ...others, [box]: text.replace("‸", "") }, box, text.indexOf("‸"));

describe("the term at the caret", () => {
  // The last column is the box after a suggestion X was chosen.
  test.each([
    ["full", "pa‸", "full:pa", false, "X"],
    ["full", "P‸A", "full:pa", false, "X"],
    ["full", "‸", "full:", false, "X"],
    ["full", "pa‸*", "full:pa", false, "X*"],
    ["full", "pa*‸", "full:pa", false, "X"],
    ["full", " (pa‸) ", "full:pa", false, " (X) "],
    ["full", "defs:Pa‸", "defs:Pa", false, "defs:X"],
    ["full", "type:C‸", "type:c", false, "type:X"],
    ["full", "GRÖ‸ße", "full:größe", false, "X"],
    ["full", "𝒳‸", "full:𝒳", false, "X"],
    ["full", "qwxyz‸qwxyj", "full:qwxyzqwxyj", false, "X"],
    ["defs", "getM‸", "defs:getM", false, "X"],
    ["refs", "$getM‸", "refs:getM", false, "$X"],
    ["path", "/Read\\-M‸", "path:read-m", false, "\\/X"],
    ["path", ".git‸", "path:.git", false, "X"],
    ["hist", "the Fi‸", "hist:fi", false, "the X"],
    ["full", "Foo pa‸", "full:pa", true, "Foo X"],
    ["full", "foo ‸", "full:", true, "foo X"],
    ["full", "-pa‸", "full:pa", true, "-X"],
    ["full", "pa‸^2", "full:pa", true, "X^2"],
    ["full", "foo OR pa‸", "full:pa", true, "foo OR X"],
    ["full", "a->B‸", "full:b", true, "a->X"],
    ["full", "std::ma‸", "full:ma", true, "std\\:\\:X"],
    ["full", "12‸", "full:", true, "12X"],
    ["path", "mm/page.c‸", "path:c", true, "mm\\/page.X"],
    ["full", '"foo pa‸"~2', "full:pa", true, '"foo X"~2'],
    ["full", "p?g‸", "full:p", true, "X"],
    ["full", "*ge‸", "full:", true, "X"],
    ["full", "/pag?.*‸/", "full:pa", true, "X"],
    ["full", "page‸~1", "full:page", true, "X"],
    ["full", "[a‸ TO c]", "full:a", true, "[X TO c]"],
  ])("%s box, %s", (box, text, term, isComplex, chosen) => {
    const found = at(box, text);
    expect([`${found.field}:${found.prefix}`, found.isComplex]).toEqual([term, isComplex]);
    expect(found.queryText.replace(found.identifier, "X")).toBe(chosen);
  });

  test("has context when another box is filled in, and none when it is empty", () => {
    expect(at("full", "pa‸", { type: "c" }).isComplex).toBe(true);
    expect(at("full", "pa‸", { type: "", defs: "" }).isComplex).toBe(false);
  });

  test.each([
    ['"pa‸', /" is unfinished/],
    ["(pa‸", /ends too soon/],
    ["pa‸)", /\) is out of place/],
    ["pa‸ AND", /ends too soon/],
    ["de‸fs:x", /not in a term/],
    ["pa~1‸", /not in a term/],
    ["[a TO‸ c]", /: TO is out of place/],
    ["\\u12‸", /four hexadecimal/],
    [`${"(".repeat(5000)}‸`, /nested/],
  ])("is refused for case %#", (text, message) => {
    expect(() => at("full", text)).toThrow(QueryError);
    expect(() => at("full", text)).toThrow(message);
  });
});

test.each([
  [{ full: 'Foo -bar (a OR "b C")' }, "full:foo full:bar full:a full:b full:c"],
  [{ full: "a->b 0x1F 1.5" }, "full:a full:- full:> full:b full:0 full:x1f full:1.5"],
  [{ full: "pre* w?ld /re/ fuzzy~ [a TO b] up^2 (down deep)^3 plain" }, "full:plain"],
  [{ full: "refs:Ref other:x", defs: "Def", type: "C" }, "refs:Ref defs:Def type:c"],
  [{ path: "/Src/.git/a-b.c", hist: "fix the bug" }, "path:src path:.git path:a-b path:. path:c hist:fix hist:bug"],
  [{ full: "fine", defs: "(broken" }, ""],
])("a search for %j counts %s", (boxes, terms) => {
  const found = searchedTerms(boxes).map(({ field, term }) => `${field}:${term}`);
  expect(found.join(" ")).toBe(terms);
});
