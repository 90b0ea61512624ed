/** Who is asking, and how their name is compared with the names in lists. */

export interface Identity {
  /** The id of the decoder that vouches for it, or `ANY_DECODER`. */
  decoder: string;
  kind: "person" | "service";
  username?: string;
  id?: string;
  /** The verified claims of a JWT; empty otherwise. */
  claims: Readonly<Record<string, unknown>>;
  /** Set for a service whose name cannot be a person's, so that lists may hold it without `service:`. */
  plainName?: boolean;
}

/** For identities that no decoder made: service tokens, and the users of policy tests and explanations. */
export const ANY_DECODER = "*";

const SERVICE_PREFIX = "service:";
const EMAIL = /^[^@\s]+@[^@\s]+$/;

/** E-mail addresses fold case, in ASCII alone: the Kelvin sign must not become a "k". Other names stay as they are. */
export function foldName(name: string): string {
  return /[A-Z]/.test(name) && EMAIL.test(name) ? name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : name;
}

/** Whether a set of folded names holds this identity. A person and a service of equal names are told apart. */
export function isListed(names: ReadonlySet<string>, identity: Identity, field: "username" | "id"): boolean {
  const name = identity[field];
  if (!name) return false;
  if (identity.kind === "person") return !name.startsWith(SERVICE_PREFIX) && names.has(foldName(name));
  return names.has(foldName(SERVICE_PREFIX + name)) || (identity.plainName === true && names.has(name));
}

export interface Admins {
  names: ReadonlySet<string>;
  /** The ids of the decoders that can vouch for an admin. */
  decoders: ReadonlySet<string>;
}

/** Admins are named by username or, with Mellon, by the e-mail address that is their id. */
export function isAdmin({ names, decoders }: Admins, identity: Identity): boolean {
  if (!decoders.has(identity.decoder)) return false;
  return (
    isListed(names, identity, "username") || (identity.decoder.startsWith("Mellon") && isListed(names, identity, "id"))
  );
}

/** The key of everything that is cached or stored for one identity. */
export function identityKey({ decoder, kind, username = "", id = "" }: Identity): string {
  return JSON.stringify([decoder, kind, foldName(username), foldName(id)]);
}

export function displayName(identity: Identity | undefined): string {
  if (!identity) return "anonymous";
  return (identity.kind === "service" ? SERVICE_PREFIX : "") + (identity.username || identity.id);
}

/** Someone described in a policy test or an explanation. Without `user` and `id` they are anonymous. */
export interface Subject {
  user?: string;
  id?: string;
  claims?: Record<string, unknown>;
}

export function identityOf({ user, id, claims = {} }: Subject): Identity | undefined {
  if (user === undefined && id === undefined) return undefined;
  if (!user?.startsWith(SERVICE_PREFIX)) return { decoder: ANY_DECODER, kind: "person", username: user, id, claims };
  const name = user.slice(SERVICE_PREFIX.length);
  return { decoder: ANY_DECODER, kind: "service", username: name, id: id ?? name, claims };
}
