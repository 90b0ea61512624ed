// The Workers runtime has this function under `nodejs_compat`, but its types leave Node's modules out.
declare module "node:zlib" {
  export function crc32(data: Uint8Array): number;
}
