// Counts and times, as people read them.

import { h } from "./dom.js";

export function counted(count, noun, plural = `${noun}s`) {
  return `${count.toLocaleString()} ${count === 1 ? noun : plural}`;
}

export const lowered = (constant) => constant.toLowerCase().replaceAll("_", " ");
export const day = (time) => new Date(time).toLocaleDateString(undefined, { dateStyle: "medium" });
export const moment = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log2(bytes || 1) / 10));
  return `${(bytes / 1024 ** power).toLocaleString(undefined, { maximumFractionDigits: 1 })} ${["bytes", "KB", "MB", "GB"][power]}`;
}

/** A date field's value as an instant in the browser's time zone, or undefined if it is no date. */
export const startOfDay = (date) => new Date(`${date}T00:00:00`).toJSON() ?? undefined;
export const endOfDay = (date) => new Date(`${date}T23:59:59.999`).toJSON() ?? undefined;

export function dateOf(time) {
  const date = new Date(time);
  return new Date(date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 10);
}

const UNITS = [["day", 86_400], ["hour", 3600], ["minute", 60]];
const RECENT = 30 * 86_400;
const relative = new Intl.RelativeTimeFormat("en");

function inWords(time) {
  const seconds = (new Date(time) - Date.now()) / 1000;
  if (Math.abs(seconds) > RECENT) return day(time);
  const [unit, length] = UNITS.find(([, each]) => Math.abs(seconds) >= each) ?? [];
  return unit ? relative.format(Math.round(seconds / length), unit) : "just now";
}

export function when(time) {
  return time && h("time.ago", { datetime: time, title: moment(time) }, inWords(time));
}

setInterval(() => document.querySelectorAll(".ago").forEach((time) => (time.textContent = inWords(time.dateTime))), 30_000);
