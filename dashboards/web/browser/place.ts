import { useEffect, useState } from "preact/hooks";

/** The address's fragment. A view that is opened starts at its top. */
export function usePlace(): string {
  const [place, setPlace] = useState(location.hash);
  useEffect(() => {
    const follow = ({ oldURL, newURL }: HashChangeEvent): void => {
      setPlace(location.hash);
      if (oldURL.split("?")[0] !== newURL.split("?")[0]) scrollTo(0, 0);
    };
    addEventListener("hashchange", follow);
    setPlace(location.hash);
    return () => removeEventListener("hashchange", follow);
  }, []);
  return place;
}
