import { codeOf, InputError, messageOf, NotFoundError } from "../../base/errors.js";
import { pause } from "../../base/wait.js";
import { API_ROOT, type ApiAddress } from "../api.js";

/** Longer than the controller gives a plan or an upgrade. */
const ANSWER_LIMIT_MS = 330_000;
const RETRY_PAUSE_MS = 250;

/** Calls the HTTP API, and rides out a restart of the controller. */
export class Transport {
  constructor(
    /** Asked before each attempt, as a lab that comes back may have another port. Undefined while it is down. */
    private readonly locate: () => ApiAddress | undefined,
    /** How long the controller may be away. */
    private readonly patienceMs: number,
  ) {}

  get<T>(path: string, signal?: AbortSignal): Promise<T> {
    return this.#call(path, undefined, signal);
  }

  post<T>(path: string, body: object): Promise<T> {
    return this.#call(path, JSON.stringify(body), undefined);
  }

  async #call<T>(path: string, body: string | undefined, signal: AbortSignal | undefined): Promise<T> {
    let awaySince: number | undefined;
    for (; ; await pause(RETRY_PAUSE_MS, signal)) {
      signal?.throwIfAborted();
      const address = this.locate();
      let answer: { status: number; text: string };
      try {
        if (!address) throw new Error("no lab is up");
        answer = await send(address, path, body, signal);
      } catch (cause) {
        signal?.throwIfAborted();
        // A request that may have arrived is not sent again, unless it only reads.
        const mayRepeat = body === undefined || !address || codeOf((cause as Error).cause) === "ECONNREFUSED";
        awaySince ??= performance.now();
        if (mayRepeat && performance.now() - awaySince < this.patienceMs) continue;
        throw new Error(`the controller has stopped answering (${messageOf((cause as Error).cause ?? cause)})`, {
          cause,
        });
      }
      return resultOf(answer, address);
    }
  }
}

async function send(
  { url, token }: ApiAddress,
  path: string,
  body: string | undefined,
  signal: AbortSignal | undefined,
): Promise<{ status: number; text: string }> {
  const limit = new AbortController();
  const abort = (): void => limit.abort(new Error("no answer in time"));
  const timer = setTimeout(abort, ANSWER_LIMIT_MS);
  signal?.addEventListener("abort", abort);
  try {
    const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
    const method = body === undefined ? "GET" : "POST";
    const response = await fetch(`${url}${API_ROOT}${path}`, { method, headers, body, signal: limit.signal });
    return { status: response.status, text: await response.text() };
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
}

function resultOf<T>({ status, text }: { status: number; text: string }, { url }: ApiAddress): T {
  let result: T & { error?: string };
  try {
    result = JSON.parse(text);
  } catch {
    throw new Error(`${url} is not the API of an rtbed controller`);
  }
  if (status < 300) return result;
  throw new (status === 404 ? NotFoundError : status === 400 || status === 413 ? InputError : Error)(result.error);
}
