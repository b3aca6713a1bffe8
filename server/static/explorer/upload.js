// Sending an export to POST /imports.

import { ApiError, authorization, route } from "./api.js";

/**
 * Resolves with the report. `onSending` is given the bytes sent, and then `onProgress` the import's counts.
 * It is XMLHttpRequest because fetch cannot tell how much of a body has gone.
 */
export function upload(body, options, { onSending, onProgress }) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    let read = 0;
    let report;
    function readEvents() {
      if (request.status !== 200) return;
      for (let end; (end = request.responseText.indexOf("\n\n", read)) >= 0; read = end + 2) {
        const [, name, data] = request.responseText.slice(read, end).match(/^event: (\w+)\ndata: (.*)$/s) ?? [];
        if (name === "progress") onProgress(JSON.parse(data));
        else if (name === "report") report = JSON.parse(data);
      }
    }
    function failure() {
      if (request.status === 0 || request.status === 200) {
        return new Error("The connection was lost. If the whole file had arrived, the import goes on, and is listed below.");
      }
      try {
        return new ApiError(JSON.parse(request.responseText).errors[0]);
      } catch {
        const cause = request.status === 413 ? "takes no file this large" : `answered with status ${request.status}`;
        return new Error(`A proxy before the server ${cause}.`);
      }
    }
    request.upload.onprogress = ({ loaded }) => onSending(loaded);
    request.onprogress = readEvents;
    request.onloadend = () => (readEvents(), report ? resolve(report) : reject(failure()));
    request.open("POST", `${route("imports")}?${new URLSearchParams(options)}`);
    const headers = { accept: "text/event-stream", "content-type": "application/octet-stream", ...authorization() };
    for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
    request.send(body);
  });
}
