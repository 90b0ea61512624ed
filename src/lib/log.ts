/** Writes one structured line to the Worker's log. Never pass a credential. */
export function log(fields: { event: string } & Record<string, unknown>): void {
  console.log(JSON.stringify(fields));
}
