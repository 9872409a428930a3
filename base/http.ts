import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import { text as textOf } from "node:stream/consumers";
import { ignore } from "./errors.js";

export interface HttpRequest {
  headers?: Record<string, string>;
  /** With one, it is a POST. Fields are sent as a form. */
  body?: string | URLSearchParams | undefined;
  /** For the whole answer. */
  limitMs: number;
  signal?: AbortSignal | undefined;
}

export interface HttpAnswer {
  status: number;
  text: string;
}

/**
 * Not through fetch, which costs a fifth of a second to load and gives up on an answer after five minutes.
 * Each call has a connection of its own, so that none is lost on one that the server has just closed.
 */
export async function askHttp(url: string, { headers, body, limitMs, signal }: HttpRequest): Promise<HttpAnswer> {
  const { request } = await (/^https:/i.test(url) ? import("node:https") : import("node:http"));
  const limit = new AbortController();
  const abort = (): void => limit.abort(new Error("no answer in time"));
  const timer = setTimeout(abort, limitMs);
  signal?.addEventListener("abort", abort);
  if (signal?.aborted) abort();
  try {
    const asking = request(url, {
      method: body === undefined ? "GET" : "POST",
      headers: {
        ...(body instanceof URLSearchParams && { "content-type": "application/x-www-form-urlencoded" }),
        ...headers,
      },
      agent: false,
      signal: limit.signal,
    });
    // A fault after the answer has begun ends its text too.
    asking.on("error", ignore).end(body?.toString());
    const [response] = (await once(asking, "response")) as [IncomingMessage];
    return { status: response.statusCode!, text: await textOf(response) };
  } catch (error) {
    throw limit.signal.aborted ? limit.signal.reason : error;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
}
