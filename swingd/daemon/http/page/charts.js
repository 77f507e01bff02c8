// The four small charts, of the last two minutes.

import { $, setTexts } from "./dom.js";
import { duration, rough, whole } from "./words.js";

const CHART_SPAN_S = 120;

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

class Chart {
  constructor(selector, format) {
    this.figure = $(selector);
    this.figure.append($("#chart").content.cloneNode(true));
    this.format = format;
    this.points = [];
  }

  /** A null value is an interval with nothing to measure. */
  add(timeS, value, note) {
    this.points = this.points.filter(([t]) => t < timeS && t >= timeS - CHART_SPAN_S);
    if (value !== null) this.points.push([timeS, value]);

    const peak = Math.max(0, ...this.points.map(([, v]) => v));
    const spanS = Math.max(1, timeS - (this.points[0]?.[0] ?? timeS));
    const xy = this.points.map(([t, v]) => [100 - (100 * (timeS - t)) / spanS, 100 - (100 * v) / (peak || 1)]);
    const line = xy.length ? `M${xy.join("L")}` : "";
    setTexts(this.figure, {
      ".value": value === null ? "–" : this.format(value),
      ".note": note,
      ".peak": peak ? `peak ${this.format(peak)}` : "",
    });
    $(".line", this.figure).setAttribute("d", line);
    $(".area", this.figure).setAttribute("d", line && `${line}V100H${xy[0][0]}Z`);
  }
}

const charts = {
  events: new Chart("#events", (rate) => (rate < 100 ? rough(rate) : whole(rate))),
  lag: new Chart("#lag", whole),
  stale: new Chart("#stale", whole),
  freshness: new Chart("#freshness", duration),
};

/** Rates come from two statuses of one process; `before` is null when there is only one. */
export function drawCharts(now, before) {
  const timeS = now.uptime_s;
  const gain = (total) => total(now) - total(before);
  const rate = before && gain((s) => sum(Object.values(s.events))) / gain((s) => s.uptime_s);
  const published = before && gain((s) => sum(s.publish_latency.counts));
  const latencyS = published ? gain((s) => s.publish_latency.sum_s) / published : null;
  const oldest = now.stale_items ? `the oldest has waited ${duration(now.oldest_stale_s)}` : "none waits for a refresh";
  charts.events.add(timeS, rate, "read from the input");
  charts.lag.add(timeS, now.lag, "records not yet applied");
  charts.stale.add(timeS, now.stale_items, oldest);
  charts.freshness.add(timeS, latencyS, published ? "mean, from event to published list" : "no list published just now");
}

export function clearCharts() {
  for (const chart of Object.values(charts)) chart.points = [];
}
