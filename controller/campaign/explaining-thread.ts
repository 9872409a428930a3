import { parentPort, workerData } from "node:worker_threads";
import { explainRun } from "../results/explaining.js";

parentPort?.postMessage(await explainRun(workerData.dir, workerData.record));
