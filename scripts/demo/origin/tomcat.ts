/** The path that Tomcat 10 routes a request target by, or nothing where it answers 400. A test holds it to recordings. */
export function tomcatPath(target: string): string | undefined {
  const [raw = ""] = target.split("?");
  if (/[^!-~]|#/.test(raw) || /["<>[\\\]^`{|}]/.test(target)) return undefined;
  const segments: string[] = [];
  const parts = raw.split("/").map((part) => part.replace(/;.*/, ""));
  for (const part of parts) {
    let segment: string;
    try {
      segment = decodeURIComponent(part);
    } catch {
      return undefined;
    }
    if (/[/\\\0]/.test(segment)) return undefined;
    if (segment === ".." && segments.pop() === undefined) return undefined;
    if (segment !== "" && segment !== "." && segment !== "..") segments.push(segment);
  }
  return segments.map((segment) => `/${segment}`).join("") + (parts.at(-1) === "" ? "/" : "");
}
