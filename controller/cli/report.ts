import { Command } from "commander";

export const reportCommand = new Command("report").description("write a campaign's report as one HTML file");
