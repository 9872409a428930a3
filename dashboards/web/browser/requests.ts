// How the page asks the controller. Its key comes in the link's fragment, which no browser sends, and leaves in a header.
import { useEffect, useState } from "preact/hooks";
import { PAGE_ROOT } from "../model.js";

const KEY_ITEM = "rtbed-page-key";
/** Longer than the controller gives a report. */
const ANSWER_LIMIT_MS = 330_000;
const POLL_LIMIT_MS = 10_000;
const RETRY_MS = 2000;

let key: string | null = null;

/** Takes the key out of the address, and remembers it for this origin where the browser allows that. */
export function takeKey(): void {
  const [, given, rest] = /^#key=(\w+)&?(.*)$/.exec(location.hash) ?? [];
  if (given) history.replaceState(null, "", `#${rest || "/"}`);
  key = given ?? key;
  try {
    key ??= localStorage.getItem(KEY_ITEM);
    if (given) localStorage.setItem(KEY_ITEM, given);
  } catch {
    // The key then lasts as long as the page.
  }
}

export const currentKey = (): string | null => key;

/** The controller has answered, and would say the same again. */
export class RefusedError extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export async function ask(path: string, signal?: AbortSignal, limitMs = ANSWER_LIMIT_MS): Promise<Response> {
  const limit = AbortSignal.timeout(limitMs);
  const response = await fetch(`${PAGE_ROOT}${path}`, {
    headers: { authorization: `Bearer ${key}` },
    signal: signal ? AbortSignal.any([signal, limit]) : limit,
  }).catch((cause) => {
    throw new Error("The controller does not answer.", { cause });
  });
  if (response.ok) return response;
  throw new RefusedError((await response.json()).error, response.status);
}

export interface Asked<T> {
  /** The last answer, which stays while a newer one is awaited or fails. */
  data?: T;
  error?: Error;
  /** No answer has come since the question changed. */
  pending: boolean;
}

interface Asking<T> {
  /** Asks again so long after each answer, while the page can be seen. */
  everyMs?: number;
  /** Asks again when this changes. */
  version?: unknown;
  /** For answers that build on the one before: more of the path, and how to join them. */
  sequel?: { query(last: T): string; join(last: T, next: T): T };
}

/** A path of undefined asks nothing, and keeps the last answer. */
export function useAnswer<T>(path: string | undefined, { everyMs, version, sequel }: Asking<T> = {}): Asked<T> {
  const [state, setState] = useState<Asked<T>>({ pending: true });
  useEffect(() => {
    if (path === undefined) return;
    const stop = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    let last: T | undefined;
    async function turn(): Promise<void> {
      let waitMs = everyMs;
      try {
        if (!(everyMs && last && document.hidden)) {
          const more = last && sequel ? sequel.query(last) : "";
          const next: T = await (await ask(path + more, stop.signal, everyMs && POLL_LIMIT_MS)).json();
          last = last && sequel ? sequel.join(last, next) : next;
          if (!stop.signal.aborted) setState({ data: last, pending: false });
        }
      } catch (error) {
        if (!stop.signal.aborted) setState(({ data }) => ({ data, error: error as Error, pending: false }));
        if (everyMs || !(error instanceof RefusedError)) waitMs = RETRY_MS;
      }
      if (waitMs && !stop.signal.aborted) timer = setTimeout(turn, waitMs);
    }
    setState(({ data }) => ({ data, pending: true }));
    void turn();
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [path, everyMs, version]);
  return state;
}
