// Draws the charts, keeps a page current, and says so when it is not. Forms need none of this.
"use strict";

const STALE_SECONDS = 45;
const banner = document.getElementById("stale");
let heard = Date.now();
let cause = "";

function shifted(time, hours) {
  return new Date(Date.parse(time.replace(" ", "T") + "Z") + hours * 3600e3).toISOString().slice(0, 16);
}

function draw() {
  const holder = document.querySelector(".chart");
  if (!holder || !window.Plotly) return;
  const { data, layout } = JSON.parse(document.querySelector(".figure-data").textContent);
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  const narrow = holder.clientWidth < 36 * rem;
  for (const [key, axis] of Object.entries(layout)) {
    if (/^[xy]axis/.test(key)) Object.assign(axis, { gridcolor: "#e1e5e9", zerolinecolor: "#b8c0c8" });
  }
  if (layout.meta.now) {
    const times = data.flatMap((trace) => [trace.x[0], trace.x.at(-1)]).sort();
    const [from, to] = (narrow ? [-8, 24] : [-24, 1e4]).map((hours) => shifted(layout.meta.now, hours).replace("T", " "));
    layout.xaxis.range = [[times[0], from].sort()[1], [times.at(-1), to].sort()[0]];
  }
  for (const trace of data) if (trace.line) trace.line.width *= rem / 15;
  Object.assign(layout, {
    font: { family: "system-ui, sans-serif", size: 0.85 * rem, color: "#1c2530" },
    margin: { l: rem, r: 0.5 * rem, t: 1.4 * rem, b: 2 * rem },
    legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", x: 0 },
    hovermode: "x",
    // A finger on the chart must scroll the page. Elsewhere a zoom outlasts each refresh.
    dragmode: narrow ? false : "zoom",
    uirevision: String(narrow),
  });
  Plotly.react(holder, data, layout, { displayModeBar: false, responsive: true });
}

function replace(fresh) {
  const main = document.querySelector("main");
  const focused = document.activeElement;
  const stops = (root) => [...root.querySelectorAll("a, button")];
  const place = stops(main).indexOf(focused);
  const [chart, next] = [main, fresh].map((root) => root.querySelector(".chart"));
  if (chart && next) {
    chart.style.cssText = next.style.cssText;
    next.replaceWith(chart);
  }
  main.replaceWith(fresh);
  if (place >= 0) (document.getElementById(focused.id) ?? stops(fresh)[place])?.focus({ preventScroll: true });
  draw();
}

let shown = "";
async function refresh() {
  const seconds = document.querySelector("main").dataset.refresh;
  if (seconds === undefined) return;
  await new Promise((done) => setTimeout(done, cause ? 3000 : seconds * 1000));
  try {
    const address = new URL(location.href);
    if (seconds === "0") address.searchParams.set("wait", "1");
    address.username = address.password = "";
    const answer = await fetch(address, { headers: { Accept: "text/html" }, signal: AbortSignal.timeout(15000) });
    if (answer.redirected) cause = "Your login has ended. Load the page again.";
    else if (!answer.ok) cause = `hptwin answers with error ${answer.status}.`;
    else {
      const text = await answer.text();
      if (text !== shown) replace(new DOMParser().parseFromString(text, "text/html").querySelector("main"));
      [shown, heard, cause] = [text, Date.now(), ""];
    }
  } catch {
    cause = "hptwin does not answer.";
  }
  warn();
  refresh();
}

function warn() {
  const seconds = document.querySelector("main").dataset.refresh;
  const stale = seconds !== undefined && Date.now() - heard > (Number(seconds) + STALE_SECONDS) * 1000;
  const minutes = Math.max(1, Math.round((Date.now() - heard) / 60e3));
  const text = stale ? `▲ Not up to date: this page is ${minutes} min old. ${cause}` : "";
  if (banner.textContent !== text) banner.textContent = text;
  banner.hidden = !stale;
  document.body.classList.toggle("is-stale", stale);
}

draw();
refresh();
setInterval(warn, 2000);
addEventListener("resize", draw);
