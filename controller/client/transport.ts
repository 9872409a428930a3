import { codeOf, InputError, messageOf, NotFoundError } from "../../base/errors.js";
import { askHttp, type HttpAnswer } from "../../base/http.js";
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

  /** While the controller is away, `known` may give the answer in its place. */
  get<T>(path: string, signal?: AbortSignal, known?: () => T | undefined): Promise<T> {
    return this.#call(path, undefined, signal, known);
  }

  post<T>(path: string, body: object): Promise<T> {
    return this.#call(path, JSON.stringify(body));
  }

  async #call<T>(
    path: string,
    body: string | undefined,
    signal?: AbortSignal,
    known?: () => T | undefined,
  ): Promise<T> {
    let awaySince: number | undefined;
    for (; ; await pause(RETRY_PAUSE_MS, signal)) {
      signal?.throwIfAborted();
      const address = this.locate();
      let answer: HttpAnswer;
      try {
        if (!address) throw new Error("no lab is up");
        answer = await send(address, path, body, signal);
        // A watcher's token was good, so its lab has gone.
        if (known && answer.status === 401) throw new Error("another lab has taken its port");
      } catch (cause) {
        signal?.throwIfAborted();
        const result = known?.();
        if (result !== undefined) return result;
        // A request that may have arrived is not sent again, unless it only reads.
        const mayRepeat = body === undefined || !address || codeOf(cause) === "ECONNREFUSED";
        awaySince ??= performance.now();
        if (mayRepeat && performance.now() - awaySince < this.patienceMs) continue;
        const why = messageOf((cause as Error).cause ?? cause) || codeOf(cause);
        throw new Error(`the controller has stopped answering (${why})`, { cause });
      }
      return resultOf(answer, address);
    }
  }
}

function send({ url, token }: ApiAddress, path: string, body?: string, signal?: AbortSignal): Promise<HttpAnswer> {
  const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
  return askHttp(`${url}${API_ROOT}${path}`, { headers, body, limitMs: ANSWER_LIMIT_MS, signal });
}

function resultOf<T>({ status, text }: HttpAnswer, { url }: ApiAddress): T {
  let result: T & { error?: string };
  try {
    result = JSON.parse(text);
  } catch {
    throw new Error(`${url} is not the API of an rtbed controller`);
  }
  if (status < 300) return result;
  throw new (status === 404 ? NotFoundError : status === 400 || status === 413 ? InputError : Error)(result.error);
}
