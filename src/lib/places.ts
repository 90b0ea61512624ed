/** Cloudflare's names for where a Durable Object may live. The command line checks its flags against them too. */
export const JURISDICTIONS: readonly string[] = ["eu", "us", "fedramp", "fedramp-high"];
export const LOCATION_HINTS: readonly string[] = [
  "wnam",
  "enam",
  "sam",
  "weur",
  "eeur",
  "apac",
  "apac-ne",
  "apac-se",
  "oc",
  "afr",
  "me",
];
