// Brings one element of page.html, and its plots, up to date with its slot.
const element = document.getElementById(place)
const {round, state, html, charts} = JSON.parse(slot.contents)

element.querySelector(".text").innerHTML = html
element.dataset.holds = charts.length ? "charts" : html.includes("<img") ? "picture" : html ? "text" : "nothing"
element.dataset.round = round
charts.forEach((chart, index) => draw(plots[index], chart))

// A panel is current only if it answers the latest request, which is the one that the status speaks of.
const status = document.getElementById("status")
if (element === status) {
  status.dataset.state = state
  // Fading repaints the whole page, which would slow a quick redraw down and make it flicker.
  const main = document.querySelector("main")
  if (state === "current") {
    clearTimeout(main.fader)
    delete main.fader
    delete main.dataset.fading
  } else {
    main.fader ??= setTimeout(() => { main.dataset.fading = "" }, 500)
  }
}
for (const panel of document.querySelectorAll("main .panel")) {
  const answers = panel.dataset.round === status.dataset.round
  const now = answers ? "current" : status.dataset.state === "working" ? "working" : "stale"
  if (panel.dataset.state !== now) panel.dataset.state = now
}

function draw({figure, x_axis, y_axis, sources}, {x_label, y_label, padding, columns}) {
  // After an edit, the curves may lie outside a zoomed view.
  if (figure.x_range.have_updated_interactively || figure.y_range.have_updated_interactively) figure.reset.emit()
  x_axis.axis_label = x_label
  y_axis.axis_label = y_label
  for (const range of [figure.x_range, figure.y_range]) {
    if ("range_padding" in range) range.range_padding = padding
  }
  for (const name of ["x", "y"]) {  // JSON has no NaN
    columns.lines[name] = columns.lines[name].map((line) => line.map((value) => value ?? NaN))
  }
  for (const [name, source] of Object.entries(sources)) source.data = columns[name]
}
