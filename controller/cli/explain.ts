import { Command } from "commander";

export const explainCommand = new Command("explain").description("say who took the time of a traced run's jobs");
