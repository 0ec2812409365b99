import { fromBinary } from "@bufbuild/protobuf";
import { base64Decode } from "@bufbuild/protobuf/wire";
import { render } from "preact";
import { ReportSchema } from "./api";
import { LiveApp } from "./live_app";
import { ReportApp } from "./report_app";
import "./style/base.css";
import "./style/controls.css";
import "./style/farm.css";
import "./style/disk.css";
import "./style/exploration.css";

const saved = document.getElementById("report")?.textContent;
const report = saved === undefined ? undefined : fromBinary(ReportSchema, base64Decode(saved));
render(
  report ? <ReportApp report={report} /> : <LiveApp />,
  document.getElementById("page") ?? document.body,
);
