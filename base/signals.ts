export class InterruptedError extends Error {
  constructor() {
    super("interrupted");
  }
}

/** Aborted by Ctrl-C, by kill, or by the terminal closing. From this call on, those no longer end the process. */
export function stopSignal(): AbortSignal {
  const stop = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => stop.abort(new InterruptedError()));
  return stop.signal;
}
