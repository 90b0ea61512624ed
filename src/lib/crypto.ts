export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export async function sha256Hex(text: string): Promise<string> {
  return toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text))));
}

type Bytes = Uint8Array<ArrayBuffer>;

/** Text counts as its UTF-8. */
export async function hmacSha256(secret: string | Bytes, content: string | Bytes): Promise<Uint8Array> {
  const bytesOf = (value: string | Bytes): Uint8Array =>
    typeof value === "string" ? new TextEncoder().encode(value) : value;
  const key = await crypto.subtle.importKey("raw", bytesOf(secret) as Bytes, { name: "HMAC", hash: "SHA-256" }, false, [
    "sign",
  ]);
  return new Uint8Array(await crypto.subtle.sign("HMAC", key, bytesOf(content) as Bytes));
}

export function randomHex(bytes: number): string {
  return toHex(crypto.getRandomValues(new Uint8Array(bytes)));
}

/** Compares a secret in a time that depends on its length alone. */
export function secretsEqual(given: string, expected: string): boolean {
  if (given.length !== expected.length) return false;
  let difference = 0;
  for (let i = 0; i < expected.length; i++) difference |= given.charCodeAt(i) ^ expected.charCodeAt(i);
  return difference === 0;
}
