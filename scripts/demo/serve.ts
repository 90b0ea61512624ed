import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerOptions } from "node:http";
import type { AddressInfo } from "node:net";

export interface Reply {
  status?: number;
  headers?: Record<string, string | string[]>;
  body?: string | Uint8Array;
}

export interface Server {
  /** Scheme, host and port. */
  base: string;
  close(): Promise<void>;
}

/** A small HTTP server on loopback. The handler gets each request with its whole body. */
export async function serve(
  handle: (request: IncomingMessage, body: string) => Reply | Promise<Reply>,
  { port = 0, ...options }: ServerOptions & { port?: number } = {},
): Promise<Server> {
  const server = createServer(options, async (request, response) => {
    try {
      const {
        status = 200,
        headers,
        body,
      } = await handle(request, Buffer.concat(await Array.fromAsync(request)).toString());
      response.writeHead(status, headers).end(body);
    } catch {
      response.destroy();
    }
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(port, "127.0.0.1"), "listening");
  return {
    base: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.closeAllConnections();
      await new Promise((done) => server.close(done));
    },
  };
}

/** A port that was free a moment ago, for a server whose address is needed before it starts. */
export async function freePort(): Promise<number> {
  const server = await serve(() => ({}));
  await server.close();
  return Number(new URL(server.base).port);
}

export const html = (body: string, status = 200): Reply => ({
  status,
  body,
  headers: { "content-type": "text/html;charset=UTF-8" },
});
export const text = (body: string, status = 200): Reply => ({
  status,
  body,
  headers: { "content-type": "text/plain" },
});
export const redirect = (location: string): Reply => ({ status: 302, headers: { location } });
export const json = (value: unknown, status = 200): Reply => ({
  status,
  body: JSON.stringify(value),
  headers: { "content-type": "application/json" },
});

export function withHeaders(reply: Reply, headers: Reply["headers"]): Reply {
  return { ...reply, headers: { ...reply.headers, ...headers } };
}
