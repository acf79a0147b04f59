// A saved page's stand-in for Python: it slices the packed arrays, and refills the figures' tables
// as explorer.py, lines.py and maps.py do. A test holds the two to the same tables.

let facts, ready

export default async function refresh({view, controls, rows, stage, notes}) {
  facts ??= JSON.parse(document.getElementById("facts").textContent)
  await (ready ??= Promise.all(Object.values(facts.packs).flat().map(unpack)))

  const {x, by, target, ...dimensions} = Object.fromEntries(controls.map((c) => [c.name, c]))
  if (by.value == x.value) by.value = ""
  const number = facts.charts
    .findIndex((chart) => chart.view == view.active && ["", x.value].includes(chart.against))
  const chart = {...facts.charts[number], rows: facts.charts[number].rows ?? facts.lines[by.value]}
  const at = {target: Math.round(target.value)}
  for (const [name, {value}] of Object.entries(dimensions)) {
    at[name] = facts.positions[name][Math.round(value)]
  }

  const draw = chart.map ? drawMap : drawLines
  const said = draw(chart, read(chart, at), rows[number].children, facts.targets[at.target])
  const limits = facts.packs[chart.quantity].flatMap((pack) => pack.caveats)
  notes.text = [said, chart.facets.notes, chart.rows.notes, chart.x.notes, limits].flat().join("\n")
  stage.children = [rows[number]]
  for (const control of controls) {
    control.visible = chart.offered.includes(control.name) && control.name != chart.rows.name
  }
}

async function unpack(pack) {
  const packed = Uint8Array.from(atob(pack.data), (character) => character.charCodeAt(0))
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"))
  const planes = new Uint8Array(await new Response(stream).arrayBuffer())
  const count = planes.length / 5
  const bytes = new Uint8Array(4 * count).map((_, i) => planes[(i % 4) * count + (i >> 2)])
  pack.numbers = new Float32Array(bytes.buffer)
  pack.remarks = planes.subarray(4 * count)
  pack.places = pack.dims.map(([name, held]) => [name, new Map(held.map((p, i) => [p, i]))])
}

// Cells by facet, row and x.
function read({quantity, facets, rows, x}, at) {
  const cell = {...at}
  const along = (axis, inner) => axis.positions.map((position) => {
    cell[axis.name] = position
    return inner()
  })
  return along(facets, () => along(rows, () => along(x, () => lookUp(facts.packs[quantity], cell))))
}

function lookUp(packs, cell) {
  const pack = packs.find(({fixed}) => fixed.every(([name, position]) => cell[name] == position))
  if (!pack) return {number: NaN, remark: facts.remarks.not_saved}
  const i = pack.places.reduce((sum, [name, held]) => sum * held.size + held.get(cell[name]), 0)
  return {number: pack.numbers[i], remark: pack.remarks[i]}
}

function extent(panels) {
  const known = panels.flat(2).map((cell) => cell.number).filter(Number.isFinite)
  const sorted = Float64Array.from(known).sort(), low = sorted.at(0) ?? 0, high = sorted.at(-1) ?? 1
  return [Math.max(Math.min(low, high - 1e-3), 0), Math.max(high, 1e-3)]
}

const source = (figure, layer) => figure.renderers.find(({name}) => name == layer).data_source
const naming = (words, names) => `${words}${names.join("") && ": "}${names.join(", ")}.`

function drawLines({quantity, rows, x}, panels, figures) {
  let [low, high] = quantity == "placement" ? [0, 1] : extent(panels)
  if (quantity != "scdp") low = 0
  const [start, end] = [low - 0.04 * (high - low), high + 0.04 * (high - low)]
  figures[0].y_range.setv({start, end, reset_start: start, reset_end: end})

  panels.forEach((lines, place) => {
    const points = {x: [], y: [], where: [], series: [], colour: [], bound: [], fill: []}
    lines.forEach((line, row) => line.forEach(({number, remark}, column) => {
      if (!Number.isFinite(number)) return
      const hollow = remark == facts.remarks.at_edge, colour = rows.key.colour[row]
      const point = {
        x: x.points[column], y: number, where: x.labels[column], series: rows.key.series[row],
        colour, bound: hollow ? "at most " : "", fill: hollow ? "#ffffff" : colour,
      }
      for (const name in point) points[name].push(point[name])
    }))
    const ys = lines.map((line) => line.map((cell) => cell.number))
    source(figures[place], "lines").data = {...rows.key, xs: lines.map(() => x.points), ys}
    source(figures[place], "points").data = points
  })

  return facts.words.remarks.flatMap((words, remark) => {
    const has = (_, row) => panels.some((lines) => lines[row].some((cell) => cell.remark == remark))
    const names = rows.captions.filter(has)
    return words && names.length ? [naming(words, names)] : []
  })
}

function drawMap(chart, panels, figures, target) {
  const [low, high] = extent(panels)
  panels.forEach((cells, place) => {
    const figure = figures[place], scdp = cells.map((row) => row.map((cell) => cell.number))
    figure.renderers[0].glyph.fill_color.transform.setv({low, high})
    source(figure, "cells").data = {...source(figure, "cells").data, color: scdp.flat()}
    const [isolines, labels] = contours(chart, scdp, levels(low, high, target), "")
    const [line, label] = contours(chart, scdp, [target], "target ")
    const tables = {isolines, levels: labels, target: line, target_level: label}
    for (const layer in tables) source(figure, layer).data = tables[layer]
  })
  const unmet = chart.facets.captions
    .filter((_, place) => !panels[place].flat().some((cell) => cell.number >= target))
  return [
    ...(panels.flat(2).some((cell) => cell.remark) ? [facts.words.missing] : []),
    ...(unmet.length ? [naming(facts.words.unmet, unmet)] : []),
  ]
}

function levels(low, high, target) {
  const least = (high - low) / 8, decade = 10 ** Math.floor(Math.log10(least))
  const step = [1, 2, 5, 10].map((n) => n * decade).find((size) => size >= least)
  const first = Math.floor(low / step) + 1
  return Array.from({length: Math.ceil(high / step) - first}, (_, n) => (first + n) * step)
    .concat([0.95, 0.98].filter((level) => step > 0.09 && low < level && level < high))
    .filter((level) => Math.abs(level - target) > 0.2 * step)
}

function contours({x, rows}, scdp, levels, prefix) {
  const [across, up] = [x, rows].map((axis) => axis.log ? axis.points.map(Math.log) : axis.points)
  const drawn = (points) => ({
    x: points.map(([u]) => x.log ? Math.exp(u) : u),
    y: points.map(([, v]) => rows.log ? Math.exp(v) : v),
  })
  const traced = levels.map((level) => ({level, pieces: march(across, up, scdp, level)}))
    .filter(({pieces}) => pieces.length)
  const spots = traced.map(({pieces}, number) => spot(pieces.flat(), [across, up], number))
  return [
    drawn(traced.flatMap(({pieces}) => pieces.flatMap((piece) => [...piece, [NaN, NaN]]))),
    {...drawn(spots), text: traced.map(({level}) => prefix + Number(level.toPrecision(10)))},
  ]
}

function spot(points, axes, number) {
  const shares = (point) => axes.map((axis, i) => (point[i] - axis[0]) / (axis.at(-1) - axis[0]))
  const off = ([u, v]) => Math.abs(u - 0.7 * v - facts.diagonals[number % facts.diagonals.length])
  return points.filter((point) => shares(point)
    .every((share, i) => Math.abs(share - 0.5) < [0.44, 0.485][i]))
    .reduce((best, point) => off(shares(best)) <= off(shares(point)) ? best : point, [NaN, NaN])
}

// Marching squares: the pieces of one level's line, each a pair of points.
function march(across, up, scdp, level) {
  const pieces = []
  for (let j = 1; j < up.length; j++) {
    for (let i = 1; i < across.length; i++) {
      const corners = [[i - 1, j - 1], [i, j - 1], [i, j], [i - 1, j]]
        .map(([column, row]) => ({u: across[column], v: up[row], z: scdp[row][column] - level}))
      const middle = corners.reduce((sum, {z}) => sum + z, 0)
      if (Number.isNaN(middle)) continue
      const cuts = corners.flatMap((a, side) => {
        const b = corners[(side + 1) % 4], t = a.z / (a.z - b.z)
        return (a.z > 0) == (b.z > 0) ? [] : [[a.u + t * (b.u - a.u), a.v + t * (b.v - a.v)]]
      })
      // At a saddle, the middle of the square decides which corners are joined.
      if (cuts.length == 4 && (middle > 0) != (corners[0].z > 0)) cuts.push(cuts.shift())
      while (cuts.length) pieces.push(cuts.splice(0, 2))
    }
  }
  return pieces
}
