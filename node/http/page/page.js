"use strict";

const POLL_MS = 1000;
const HISTORY_LENGTH = 60;
const LONGEST_GAP_S = 10;  // After a longer one, as when the tab was hidden, the history restarts.
const HUES = [258, 155, 70, 345, 210, 300, 115, 42];
const TONES = {
  serving: "good", joining: "busy", leaving: "busy", fenced: "bad", unreachable: "bad",
};
const RADIUS = {follower: 124, owner: 148, load: 160, move: 170, label: 214};

// Elements. Strings only ever become text nodes, so no name or key can be markup.

function maker(namespace) {
  return (tag, attributes, ...children) => {
    const element = document.createElementNS(namespace, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children.flat(Infinity).filter(Boolean));
    return element;
  };
}
const html = maker("http://www.w3.org/1999/xhtml");
const svg = maker("http://www.w3.org/2000/svg");

// Leaves alone what has not changed, and with it the reader's selection and tooltip.
function show(id, ...children) {
  const parent = document.getElementById(id);
  const fresh = [...html("div", {}, children).childNodes];
  fresh.forEach((child, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.childNodes.length > fresh.length) parent.lastChild.remove();
}

// A name keeps its colour for as long as the page is open.
const hues = new Map();
function colour(name) {
  const lap = Math.floor(hues.size / HUES.length);
  if (!hues.has(name)) hues.set(name, HUES[hues.size % HUES.length] + 17 * lap);
  return `--hue:${hues.get(name)}`;
}
const nameTag = (name) => html("span", {class: "name", style: colour(name), title: name}, name);
const pill = (tone, text) => html("span", {class: `pill ${tone}`}, text);

// Numbers.

function scaled(value, steps) {
  const [size, unit] = steps.findLast(([least]) => value >= least) ?? steps[0];
  const number = value / size;
  return `${number >= 100 ? Math.round(number) : Number(number.toPrecision(3))}${unit}`;
}
const count = (n) => scaled(Math.round(n), [[1, ""], [1e3, "k"], [1e6, "M"], [1e9, "G"]]);
const bytes = (n) =>
  scaled(n, [[1, " B"], [2 ** 10, " KiB"], [2 ** 20, " MiB"], [2 ** 30, " GiB"]]);
const time = (us) =>
  scaled(us, [[1e3, " ms"], [1e6, " s"], [60e6, " min"], [3600e6, " h"], [86400e6, " days"]]);
const percent = (part) => `${(100 * part).toFixed(1)}%`;
const sum = (list, valueOf) => list.reduce((total, entry) => total + valueOf(entry), 0);
const seated = (node) => node.position !== null;
const answers = (node) => node.state !== "unreachable";

// What happened between polls.

const samples = [];
let previous = null;

function record(status) {
  const now = performance.now();
  const seconds = (now - previous?.time) / 1000;
  if (!previous || seconds > LONGEST_GAP_S) {
    samples.length = 0;
  } else {
    const before = new Map(previous.status.nodes.filter(answers).map((node) => [node.name, node]));
    // A node that has restarted counts from zero again.
    const rise = (node, field) =>
      Math.max(0, node[field] - (before.get(node.name) ?? node)[field]);
    for (const node of status.nodes) {
      if ("requests" in node) node.requests_per_s = rise(node, "requests") / seconds;
    }
    samples.push({
      requestsPerS: sum(status.nodes, (node) => node.requests_per_s),
      hits: sum(status.nodes, (node) => rise(node, "hits")),
      misses: sum(status.nodes, (node) => rise(node, "misses")),
      savedPerS: Math.max(0, status.saved_us - previous.status.saved_us) / seconds,
    });
    if (samples.length > HISTORY_LENGTH) samples.shift();
  }
  previous = {time: now, status};
}

// The ring. Places on it are in turns, clockwise from the top.

function point(turn, radius) {
  const angle = 2 * Math.PI * turn;
  return [radius * Math.sin(angle), -radius * Math.cos(angle)].map((n) => n.toFixed(2));
}

function arc({from, to}, radius, width, kind, name, ...children) {
  const gap = to - from < 1 ? Math.min(0.002, (to - from) / 4) : 0;
  const through = (turn) => `A${radius},${radius} 0 0 1 ${point(turn, radius)}`;
  const d = `M${point(from + gap, radius)}${through((from + to) / 2)}${through(to - gap)}`;
  const style = name ? colour(name) : "";
  return svg("path", {d, class: kind, "stroke-width": width, style}, children);
}

function label(turn, radius, kind, text, dy = 0) {
  const [x, y] = point(turn, radius);
  return svg("text", {x, y, dy, class: kind}, text);
}

// Names in a ring tend to differ at their ends.
const shortened = (name) => name.length > 9 ? `…${name.slice(-8)}` : name;

// The stretches that the move under way gives to another node.
function transfers(nodes) {
  const seats = (field) =>
    nodes.filter((node) => node[field] !== null).sort((a, b) => a[field] - b[field]);
  const [held, planned] = [seats("position"), seats("target")];
  if (!held.length || !planned.length) return [];
  const cuts = [...new Set([...held.map((n) => n.position), ...planned.map((n) => n.target)])];
  return cuts.sort((a, b) => a - b).map((to, i) => ({
    from: i > 0 ? cuts[i - 1] : cuts.at(-1) - 1,
    to,
    giver: held.find((node) => node.position >= to) ?? held[0],
    taker: planned.find((node) => node.target >= to) ?? planned[0],
  })).filter(({giver, taker}) => giver !== taker);
}

function drawOwner(node, busiest) {
  const span = {from: node.position - node.share, to: node.position};
  const middle = node.position - node.share / 2;
  const load = 26 * node.requests_per_s / busiest;
  const down = TONES[node.state] === "bad";
  return [
    load > 0 && arc(span, RADIUS.load + load / 2, load, "load", node.name),
    arc(span, RADIUS.owner, 24, down ? "owner down" : "owner", node.name,
        svg("title", {}, `${node.name}: ${percent(node.share)} of the ring, ${node.state}`)),
    node.followers.map(({name, in_sync}, i) =>
      arc(span, RADIUS.follower - 8 * i, 4, in_sync ? "follower" : "copying", name)),
    node.share > 0.04 && [
      label(middle, RADIUS.label, "", shortened(node.name), -8),
      down ? label(middle, RADIUS.label, "note bad", node.state, 9)
           : label(middle, RADIUS.label, "note", percent(node.share), 9),
    ],
  ];
}

function drawMove(move) {
  return arc(move, RADIUS.move, 12, "move", move.taker.name,
             svg("title", {}, `from ${move.giver.name} to ${move.taker.name}`));
}

function drawSeat(turn, kind, name) {
  const [cx, cy] = point(turn, RADIUS.owner);
  return svg("circle", {cx, cy, r: 6, class: kind, style: colour(name)}, svg("title", {}, name));
}

function drawRing(status) {
  const owners = status.nodes.filter(seated);
  const busiest = Math.max(10, ...owners.map((node) => node.requests_per_s));
  const moves = status.moving ? transfers(status.nodes) : [];
  const moving = sum(moves, (move) => move.to - move.from);
  const size = status.nodes.length;
  show("ring",
    !owners.length && arc({from: 0, to: 1}, RADIUS.owner, 24, "track"),
    owners.map((node) => drawOwner(node, busiest)),
    moves.map(drawMove),
    status.gone.filter(seated).map((node) => drawSeat(node.position, "gone", node.name)),
    status.epoch && size <= 32 && owners.map((node) => drawSeat(node.position, "", node.name)),
    label(0, 0, "headline", size ? `${size} node${size > 1 ? "s" : ""}` : "No ring", -10),
    status.epoch && label(0, 0, "note", `epoch ${status.epoch}`, 22),
    moving && label(0, 0, "note busy", `${percent(moving)} is moving`, 42));
}

// The rest.

function tile(id, title, figure, note, series, top = Math.max(...series, 1e-9)) {
  const step = 100 / (series.length - 1);
  const points = series.map((value, i) => `${i * step},${38 - 32 * value / top}`);
  return html("section", {id},
    html("h2", {}, title), html("strong", {}, figure), html("small", {}, note),
    svg("svg", {viewBox: "0 0 100 40", preserveAspectRatio: "none", "aria-hidden": true},
      series.length > 1 && [svg("polygon", {points: `0,40 ${points.join(" ")} 100,40`}),
                            svg("polyline", {points: points.join(" ")})]));
}

function drawTiles(status) {
  const total = (field) => sum(status.nodes, (node) => node[field]);
  const reads = (entry) => entry.hits + entry.misses;
  const recent = samples.filter(reads);
  const basis = recent.length ? recent : status.nodes.filter(reads);
  const hits = sum(basis, (entry) => entry.hits);
  const ratio = basis.length ? percent(hits / sum(basis, reads)) : "–";
  const period = recent.length ? `in the last ${samples.length} s` : "since the start";
  show("tiles",
    tile("requests", "Requests a second", count(total("requests_per_s")),
         `on ${count(total("items"))} items`,
         samples.map((sample) => sample.requestsPerS)),
    tile("hit-ratio", "Hit ratio", ratio, basis.length ? period : "no reads yet",
         recent.map((sample) => sample.hits / reads(sample)), 1),
    tile("saved", "Recompute time saved", time(status.saved_us),
         `here; misses cost ${time(status.missed_us)}`,
         samples.map((sample) => sample.savedPerS)));
}

// Only the owner knows of the link.
function followerTag(owner, {name, in_sync, transport, lag_bytes}) {
  const unlinked = answers(owner) ? "no link" : "in sync";
  const link = transport === "none" ? unlinked : `${transport}, lag ${bytes(lag_bytes)}`;
  return html("div", {}, nameTag(name),
              in_sync ? html("small", {}, link) : html("small", {class: "busy"}, "copying"));
}

function nodeRow(node) {
  const used = node.used_bytes / node.memory_bytes;
  const figure = (text) => html("td", {class: "number"}, answers(node) ? text : "–");
  return html("tr", {},
    html("td", {}, nameTag(node.name),
         html("small", {}, node.address, node.zone && ` · ${node.zone}`)),
    html("td", {}, pill(TONES[node.state], node.state)),
    html("td", {class: "number"}, percent(node.share)),
    figure(count(node.requests_per_s)),
    figure(count(node.items)),
    html("td", {title: `${bytes(node.used_bytes)} in use`}, answers(node) && [
      html("span", {class: "meter", style: colour(node.name)},
           html("i", {style: `width:${percent(used)}`})),
      html("small", {}, `${Math.round(100 * used)}% of ${bytes(node.memory_bytes)}`)]),
    html("td", {}, html("div", {class: "followers"},
                        node.followers.map((follower) => followerTag(node, follower)))));
}

function goneRow(node) {
  return html("tr", {class: "quiet"},
    html("td", {}, nameTag(node.name)),
    html("td", {}, pill("", "gone")),
    html("td", {colspan: 5}, `since epoch ${node.epoch}`));
}

function drawSlabs(slabs) {
  if (!slabs.length) return show("slabs", html("p", {class: "quiet"}, "Nothing is stored yet."));
  const largest = Math.max(...slabs.map((slab) => slab.bytes));
  const bar = (slab) => html("div", {
    style: `height:${percent(slab.bytes / largest)}`,
    title: `Chunks of ${bytes(slab.chunk_bytes)}: ${count(slab.items)} items in ` +
           `${bytes(slab.bytes)}, ${count(slab.evictions)} evicted`,
  }, html("i", {style: `height:${percent(slab.used_bytes / slab.bytes)}`}));
  show("slabs", html("div", {class: "bars"}, slabs.map(bar)),
    html("div", {class: "axis"}, html("small", {}, bytes(slabs[0].chunk_bytes)),
         html("small", {}, `memory by chunk size, up to ${bytes(largest)}`),
         html("small", {}, bytes(slabs.at(-1).chunk_bytes))));
}

function showList(id, entries, cellsOf, otherwise) {
  show(id, entries.length ? entries.map((entry) => html("li", {}, cellsOf(entry)))
                          : html("li", {class: "quiet"}, otherwise));
}

function keyCells({key, node, requests_per_s}) {
  return [html("code", {title: key}, key), nameTag(node),
          html("span", {class: "number"}, count(requests_per_s))];
}

function eventCells(event) {
  const at = new Date(event.time_ms);
  const today = at.toDateString() === new Date().toDateString();
  const text = today ? at.toTimeString().slice(0, 8) : at.toLocaleDateString();
  return [html("time", {title: at.toString()}, text),
          html("span", {class: event.warning ? "busy" : ""}, event.text)];
}

function verdict(status) {
  if (!status.cluster) return pill("good", "Serving alone");
  if (!status.unsettled) return pill("good", "Settled");
  const troubled = !status.epoch || status.nodes.some((node) => TONES[node.state] === "bad");
  return pill(troubled ? "bad" : "busy", `Not settled: ${status.unsettled}`);
}

function draw(status) {
  [...status.nodes, ...status.gone].map((node) => node.name).sort().forEach(colour);
  document.title = status.cluster ? `${status.name} · Halocache` : "Halocache";
  show("identity", status.cluster && `cluster ${status.cluster} · seen from ${status.name} · `,
       `version ${status.version}`);
  show("verdict", verdict(status));
  drawRing(status);
  drawTiles(status);
  show("nodes", status.nodes.map(nodeRow), status.gone.filter(seated).map(goneRow));
  drawSlabs(status.slabs.filter((slab) => slab.bytes));
  status.hot_keys.sort((a, b) => b.requests_per_s - a.requests_per_s);
  showList("keys", status.hot_keys.slice(0, 20), keyCells, "None to show.");
  showList("events", status.events, eventCells, "None so far.");
}

async function fetchStatus() {
  try {
    const response = await fetch("status.json", {signal: AbortSignal.timeout(5 * POLL_MS)});
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

// One failure is usual when a member has just fallen silent.
let failures = 0;

async function poll() {
  const status = document.hidden ? undefined : await fetchStatus();
  setTimeout(poll, POLL_MS);
  if (status === undefined) return;
  failures = status ? 0 : failures + 1;
  document.querySelector("main").classList.toggle("stale", failures > 1);
  if (failures > 1) show("verdict", pill("bad", "This node does not answer"));
  if (!status) return;
  record(status);
  draw(status);
}

poll();
