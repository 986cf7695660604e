"""The controls of a report: flipping, gain and zoom. Only the last two need the script."""

TOOLBAR = """<form class="tools">
<label><input type="radio" name="state" id="before" checked>Before</label>
<label><input type="radio" name="state" id="after">After</label>
<label><input type="radio" name="state" id="removed">Removed</label>
<label><input type="radio" name="state" id="together">Side by side</label>
<label>Gain <input type="range" id="gain" min="-6" max="12" value="0"><output>0</output> dB</label>
<label><input type="checkbox" id="horizons" checked>Water bottom and its multiples</label>
<span>Drag a box to zoom; double-click to go back.</span>
</form>"""

STYLE = """
body { max-width: 90rem; --contrast: 2 } pre { white-space: pre-wrap } .facts { display: flex; gap: 0 2rem }
.facts table { align-self: start; font-size: .85rem } .facts td:first-child { white-space: nowrap }
.tools { position: sticky; top: 0; z-index: 2; display: flex; flex-wrap: wrap; gap: .2rem 1.2rem; padding: .5rem 1rem;
  background: #eef3f7; border: 1px solid #ccc; font-size: .9rem }
.tools label { cursor: pointer } .tools input { vertical-align: middle } .tools span { color: #666 }
.tools output { display: inline-block; width: 1.6rem; text-align: right }
.row, .states { display: flex } figure, .states, .states section { flex: 1; min-width: 0 }
figure { margin: .5rem 1rem 3rem 4.4rem; break-inside: avoid } figcaption, .plot, .bar { font-size: .8rem }
.plot { position: relative; outline: 1px solid #888; cursor: crosshair; user-select: none }
.plot > *, .sheet, .sheet > *, .box { position: absolute; font: inherit }
.window, .sheet { inset: 0 } .window { overflow: hidden } .box { border: 1px solid #d55e00; background: #d55e0022 }
.sheet > * { width: 100%; height: 100%; pointer-events: none } .key { right: .5rem; margin: 0 }
.sheet path { fill: none; stroke-linecap: round; vector-effect: non-scaling-stroke }
img.seismic { filter: contrast(var(--contrast)) } img.map { image-rendering: pixelated }
i.left, b.left { top: 100%; transform: translateX(-50%) } b { white-space: nowrap }
b.left { left: 50%; margin-top: 1.2rem } i.top { right: calc(100% + .3rem); transform: translateY(-50%) }
b.top { top: 50%; left: -3.7rem; transform: translate(-50%, -50%) rotate(-90deg) }
.bar { margin: 2.6rem 0 -2rem; text-align: right; white-space: nowrap }
.bar span { display: inline-block; width: min(30%, 9rem); height: .7rem; outline: 1px solid #888; margin: 0 .3rem }
.states section, body:has(#horizons:not(:checked)) .horizon { display: none }
body:has(#before:checked) .states section:nth-child(1), body:has(#after:checked) .states section:nth-child(2),
body:has(#removed:checked) .states section:nth-child(3), body:has(#together:checked) .states section,
body:has(#together:checked) .row:has(.states) { display: block }
.verdict { padding: .1rem 1.2rem; border-left: .6rem solid } .verdict h2 { border: 0; margin: .8rem 0 0 }
.good { border-color: #009e73; background: #e8f6f1 } .doubtful { border-color: #e69f00; background: #fdf5e3 }
.bad { border-color: #d55e00; background: #fbece2 }
@media print { .tools { display: none } body .states section { display: block } }
"""

SCRIPT = """
const gain = document.getElementById("gain");
gain?.addEventListener("input", () => {
  document.body.style.setProperty("--contrast", 2 * 10 ** (gain.value / 20));
  gain.nextElementSibling.value = gain.value;
});

// A view is the shares of the whole picture at the two edges of its frame, for "left" and for "top".
const WHOLE = { left: [0, 1], top: [0, 1] };

function drawTicks(plot, side, shares) {
  const [start, end, names] = JSON.parse(plot.dataset[side]);
  const [first, last] = shares.map((share) => start + share * (end - start));
  const span = Math.abs(last - first), size = 10 ** Math.floor(Math.log10(span / 5));
  const step = Math.max(size * [1, 2, 5, 10].find((factor) => span / (size * factor) <= 6), names ? 1 : 0);
  plot.querySelectorAll(`i.${side}`).forEach((tick) => tick.remove());
  for (let k = Math.ceil(Math.min(first, last) / step); k * step <= Math.max(first, last); k++) {
    const tick = plot.appendChild(document.createElement("i"));
    tick.className = side;
    tick.style[side] = `${(100 * (k * step - first)) / (last - first)}%`;
    tick.textContent = names ? names[k * step] : Number((k * step).toPrecision(10));
  }
}

function show(plot, view) {
  for (const twin of plot.closest(".states")?.querySelectorAll(".plot") ?? [plot]) {
    twin.view = view;
    for (const [side, length] of [["left", "width"], ["top", "height"]]) {
      const [first, last] = view[side], sheet = twin.querySelector(".sheet").style;
      sheet[side] = `${(-100 * first) / (last - first)}%`;
      sheet[length] = `${100 / (last - first)}%`;
      drawTicks(twin, side, view[side]);
    }
  }
}

for (const plot of document.querySelectorAll(".plot")) {
  const share = (length, whole) => Math.min(Math.max(length / whole, 0), 1);
  const dragged = (from, to) => {
    const frame = plot.getBoundingClientRect();
    return {
      left: [from, to].map((event) => share(event.clientX - frame.left, frame.width)).sort((a, b) => a - b),
      top: [from, to].map((event) => share(event.clientY - frame.top, frame.height)).sort((a, b) => a - b),
    };
  };
  plot.ondblclick = () => show(plot, WHOLE);
  plot.onpointerdown = (down) => {
    if (down.button || down.pointerType === "touch") return;
    const box = plot.appendChild(document.createElement("div"));
    box.className = "box";
    plot.setPointerCapture(down.pointerId);
    plot.onpointermove = (move) => {
      const { left, top } = dragged(down, move);
      box.style.inset = [top[0], 1 - left[1], 1 - top[1], left[0]].map((each) => `${100 * each}%`).join(" ");
    };
    plot.onpointerup = (up) => {
      const { left, top } = dragged(down, up), view = plot.view ?? WHOLE;
      const within = (shares, [first, last]) => shares.map((each) => first + each * (last - first));
      box.remove();
      plot.onpointermove = plot.onpointerup = null;
      if (Math.min(left[1] - left[0], top[1] - top[0]) > 0.02) {
        show(plot, { left: within(left, view.left), top: within(top, view.top) });
      }
    };
  };
}
"""
