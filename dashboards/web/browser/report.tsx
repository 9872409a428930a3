// The script of a report's file. It draws the report anew, to fit the window.
import { render } from "preact";
import type { ReportFile } from "../model.js";
import { usePlace } from "./place.js";
import { ReportView } from "./view.js";

const file: ReportFile = JSON.parse(document.getElementById("data")!.textContent!);

function App() {
  return <ReportView file={file} place={usePlace()} />;
}

const root = document.getElementById("root")!;
root.replaceChildren();
render(<App />, root);
root.classList.add("scripted");
