import { Command } from "commander";

export const importCommand = new Command("import").description("turn another tool's file into an experiment");
