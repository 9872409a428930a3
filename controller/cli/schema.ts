import { Command } from "commander";
import { experimentJsonSchema } from "../experiment/json-schema.js";
import { printJson } from "./output.js";

export const schemaCommand = new Command("schema")
  .description("print the JSON Schema of experiment files, for editors")
  .action(() => printJson(experimentJsonSchema()));
