import koffi from "koffi";

/** Whether the dynamic linker finds a shared library, and all that it needs. */
export function mayLoad(name: string): boolean {
  try {
    koffi.load(name).unload();
    return true;
  } catch {
    return false;
  }
}
