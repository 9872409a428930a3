/**
 * For a rehearsal. V8 inlines no call through a proxy, so it compiles the method by itself, as a run needs it: a method
 * that was only ever inlined is compiled in mid-run.
 */
export function uninlined<Method extends (...args: never[]) => unknown>(method: Method): Method {
  return new Proxy(method, {});
}
