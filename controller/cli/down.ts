import { Command } from "commander";
import { holderOf } from "../../base/folder-lock.js";
import { holdsWithin } from "../../base/wait.js";
import { labFolder } from "../fleet/standing-lab.js";
import { print } from "./output.js";

const STOP_LIMIT_MS = 45_000;

export const downCommand = new Command("down")
  .description("stop the lab that is up; its data stays")
  .action(async () => {
    const pid = holderOf(labFolder());
    if (pid === undefined) return print("No lab is up.");
    for (const signal of ["SIGTERM", "SIGKILL"]) {
      process.kill(pid, signal);
      if (await holdsWithin(() => holderOf(labFolder()) !== pid, STOP_LIMIT_MS)) return print("The lab is down.");
    }
    throw new Error(`the lab's process, ${pid}, does not end`);
  });
