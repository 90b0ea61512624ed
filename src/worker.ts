export default { fetch: (): Response => new Response("No policy is loaded.", { status: 503 }) };
