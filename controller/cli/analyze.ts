import { Command } from "commander";

export const analyzeCommand = new Command("analyze").description("show what theory says of an experiment's task sets");
