import { Command } from "commander";

export const whatIfCommand = new Command("what-if").description("predict a change from the costs of a run");
