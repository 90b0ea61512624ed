/** Routes that need no identity. */
import { fetchOrigin, originError } from "../origin.ts";
import { unknownRoute } from "../refusal.ts";
import { pickHeaders, relay } from "../relay.ts";
import { encodePath } from "../target.ts";
import type { Entered } from "../visit.ts";

/** Tomcat would run a JSP in a static folder, and show the source of anything else. */
const STATIC_FILE = /\.(css|js|map|json|xml|png|gif|jpe?g|webp|svg|ico|woff2?|ttf|otf|eot)$/;

export async function serveStatic({ request, settings, target }: Entered): Promise<Response> {
  if (target.endsInSlash || !STATIC_FILE.test(target.segments.at(-1) ?? "")) throw unknownRoute();
  const headers = Object.fromEntries(pickHeaders(request.headers, "if-none-match", "if-modified-since"));
  const response = await fetchOrigin(settings, encodePath(target.segments), { headers });
  if (response.status !== 200 && response.status !== 304) throw originError(response);
  return new Response(response.body, {
    status: response.status,
    headers: pickHeaders(response.headers, "content-type", "cache-control", "etag", "last-modified"),
  });
}

export async function serveProbe(visit: Entered): Promise<Response> {
  const response = await fetchOrigin(visit.settings, encodePath(visit.target.segments));
  if (!response.ok) throw originError(response);
  return relay(visit, response, response.body);
}
