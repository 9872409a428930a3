// The process that works out one view for the page. Its argument is a `Job`, and its output the view.
import { InputError, messageOf } from "../../../base/errors.js";
import { EXIT } from "../../../controller/cli/exit-codes.js";
import { reportOf, thinnedOut } from "./report.js";
import { reportFile } from "./report-file.js";
import { runView } from "./run.js";
import { type ReportOptions, Study } from "./study.js";

export type Job =
  { kind: "report" | "file"; dir: string; options: ReportOptions } | { kind: "run"; dir: string; folder: string };

async function carryOut(job: Job): Promise<string> {
  if (job.kind === "run") return JSON.stringify(await runView(job.dir, job.folder));
  if (job.kind === "file") return (await reportFile(job.dir, job.options)).html;
  const study = new Study(job.dir, job.options);
  const report = await reportOf(study);
  return JSON.stringify({ ...report, sections: [...report.sections, ...thinnedOut(study)] });
}

try {
  process.stdout.write(await carryOut(JSON.parse(process.argv[2]!)));
} catch (error) {
  process.stderr.write(messageOf(error));
  process.exitCode = error instanceof InputError ? EXIT.badInput : EXIT.error;
}
