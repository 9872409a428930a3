import ava from "ava";

/** The tests of one file run in order. AVA's own setting for that would also keep the files from running side by side. */
export default ava.serial;

export const { meta } = ava;
