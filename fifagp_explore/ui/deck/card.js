// A card, and the Bokeh figure in it.

const FONT_PX = 12
const DOUBLE_CLICK_MS = 280
// For each key, how far it moves the view across and up, and by how much it widens it, as shares of the view.
const KEYS = { ArrowLeft: [-0.1, 0, 0], ArrowRight: [0.1, 0, 0], ArrowUp: [0, 0.1, 0], ArrowDown: [0, -0.1, 0], "+": [0, 0, -0.1], "=": [0, 0, -0.1], "-": [0, 0, 0.125] }
const ICONS = {
  "Zoom to a box": "M2 2h8v6h-8zM10 8l4 5",
  "Reset the view": "M3 8a5 5 0 1 0 1.6-3.7M3 2v3h3",
  "Save as PNG": "M8 2v8M5 7l3 3l3-3M3 13h10",
  "Enlarge": "M9 3h4v4M13 3l-4 4M7 13h-4v-4M3 13l4-4",
}

function iconButton(name, onclick) {
  const made = element("button", { title: name, ariaLabel: name, onclick })
  made.innerHTML = `<svg viewBox="0 0 16 16"><path d="${ICONS[name]}"/></svg>`
  return made
}

// At every paint Bokeh asks CSS for each colour and font, and moves an empty element over each glyph. Both
// make the browser work out the page's styles again, and these figures need neither.
function spareStyleWork(plot) {
  mend("core/visuals/visual", "VisualProperties", "_get_css_value", (lookUp) => function (...given) {
    return this.obj?.root?.isOurs ? "" : lookUp.apply(this, given)
  })
  mend("models/renderers/glyph_renderer", "GlyphRendererView", "update_position", (move, glyphs) => {
    // Or a glyph on the overlay would spill over the axes.
    Reflect.defineProperty(glyphs, "needs_clip", { get() { return this.root?.isOurs } })
    return function (...given) { if (!this.root?.isOurs) return move.apply(this, given) }
  })
  plot.isOurs = true
  Reflect.defineProperty(plot, "base_font_size", { value: FONT_PX })
}

// Bokeh takes a pause of 300 ms before a drag for a long press, and then ignores the drag.
function allowSlowDrags() {
  const isInACard = (node) => Boolean(node) && (node.classList?.contains("holder") || isInACard(node.parentNode ?? node.host))
  mend("core/ui_gestures", "UIGestures", "_start_timeout", (start) => function (...given) {
    if (!isInACard(this.hit_area)) return start.apply(this, given)
  })
}

class Card {
  constructor(send, enlarge) {
    this.send = send
    this.heading = element("b")
    this.figureText = element("strong")
    this.text = element("span")
    this.caption = element("div", { className: "caption", tabIndex: 0 }, this.text)
    this.tools = element("div", { className: "tools" }, iconButton("Enlarge", () => enlarge(this)))
    this.holder = element("div", { className: "holder" })
    this.body = element("div", { className: "body" }, this.holder)
    const [controls, footer] = [element("div", { className: "controls" }), element("footer", { className: "controls" })]
    this.showControls = controlList(controls, send)
    this.showFooter = controlList(footer, send)
    this.el = element("section", {}, element("header", {}, this.heading, this.caption, this.figureText, controls), this.body, footer, this.tools)
    this.holder.onclick = ({ target }) => {
      const name = target.closest("[data-click]")?.dataset.click
      if (name) send({ event: "click", value: [name] })
    }
    this.watcher = new ResizeObserver(([{ contentRect }]) => { this.room = contentRect; this.fit() })
    this.watcher.observe(this.body)
  }

  show(part, html, isSettled) {
    this.showControls(part.controls, isSettled)
    this.showFooter(part.footer, isSettled)
    const before = this.part
    this.part = part
    setText(this.heading, part.heading)
    setText(this.text, part.text)
    setText(this.figureText, part.figure_text)
    if (before?.heading !== part.heading) this.el.ariaLabel = this.heading.title = part.heading
    this.caption.tabIndex = part.text ? 0 : -1
    if (before?.look !== part.look || before.lines !== part.lines) this.el.className = `card lines-${part.lines} ${part.look}`
    if (before?.colour !== part.colour) this.el.style.borderTop = part.colour && `4px solid ${part.colour}`
    if (before && before.shape !== part.shape) this.fit()
    if (html !== this.html) {
      const focused = this.holder.querySelector("[data-click]:focus")?.dataset.click
      this.holder.innerHTML = (this.html = html) ?? ""
      if (focused) this.holder.querySelector(`[data-click="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true })
      this.holder.classList.add("markup")
      this.holder.tabIndex = 0  // so that the keyboard can scroll it
    }
  }

  // A figure with a fixed shape takes as much of the card as that allows.
  fit() {
    const { figure, room, part: { shape } } = this
    if (!room?.width || !figure) return
    let { width, height } = room
    if (shape) {
      const isLaidOut = this.plot?.frame.bbox.width > 0
      const border = (side) => figure[`min_border_${side}`] ?? figure.min_border
      const across = isLaidOut ? this.plot.bbox.width - this.plot.frame.bbox.width : border("left") + border("right")
      const down = isLaidOut ? this.plot.bbox.height - this.plot.frame.bbox.height : border("top") + border("bottom")
      const frame = Math.max(Math.min(width - across, (height - down) * shape), 20)
      width = frame + across
      height = frame / shape + down
    }
    // Ticks can come and go with a pixel's difference, and must not start a loop.
    if (Math.abs(width - this.width) < 3 && Math.abs(height - this.height) < 3) return
    Object.assign(this, { width, height })
    Object.assign(this.holder.style, { width: `${Math.floor(width)}px`, height: `${Math.floor(height)}px` })
  }

  async mount(figure, views, onPointer) {
    this.figure = figure
    this.room = this.body.getBoundingClientRect()
    this.fit()
    const plot = await views.build_view(figure)
    if (this.isRemoved) return plot.remove()
    plot._idle_notified = true  // or the document would announce again that it has loaded
    spareStyleWork(plot)
    allowSlowDrags()
    const tell = (event, value, latestOnly) => this.part.events.includes(event) && this.send({ event, value }, latestOnly)
    const listeners = {
      rangesupdate: ({ x0, x1, y0, y1 }) => tell("zoom", [x0, x1, y0, y1], true),
      reset: () => tell("reset", []),
      tap: ({ x, y, sx, sy }) => {
        const { bbox, x_scale, y_scale } = plot.frame
        if (!bbox.contains(sx, sy)) return
        tell("tap", [x, y])
        // A double click resets the view, and must pick nothing.
        const pixel = [x_scale.invert(sx + 1) - x, y_scale.invert(sy - 1) - y].map(Math.abs)
        clearTimeout(this.picking)
        this.picking = setTimeout(() => tell("pick", [x, y, ...pixel]), DOUBLE_CLICK_MS)
      },
      selectiongeometry: ({ final, geometry: { type, x, y, x0, x1, y0, y1 } }) => {
        if (final && type === "poly") tell("lasso", [Array.from(x), Array.from(y)])
        if (final && type === "rect") tell("box", [x0, x1, y0, y1])
      },
    }
    for (const [name, listener] of Object.entries(listeners)) figure.on_event(name, listener)
    const resized = () => requestAnimationFrame(() => {
      this.fit()
      tell("size", [plot.frame.bbox.width], true)
    })
    plot.on_change([figure.properties.inner_width, figure.properties.inner_height], resized)
    let isHovered = false
    const leave = () => {
      onPointer(null)
      if (isHovered) tell("leave", [], true)
      isHovered = false
    }
    this.holder.onpointermove = (event) => {
      const { left, top } = this.holder.getBoundingClientRect()
      const [sx, sy, { bbox, x_scale, y_scale }] = [event.clientX - left, event.clientY - top, plot.frame]
      const isOver = !event.buttons && bbox.contains(sx, sy) && this.part.events.includes("hover")
      if (!isOver) return leave()
      onPointer(event)
      isHovered = true
      tell("hover", [x_scale.invert(sx), y_scale.invert(sy)], true)
    }
    this.holder.addEventListener("edit", ({ detail }) => tell("edit", detail, true))
    this.holder.onpointerleave = leave
    this.addTools(figure, plot)
    plot.build(this.holder)
    this.plot = plot
  }

  addTools(figure, plot) {
    const tool = (type) => figure.toolbar.tools.find((each) => each.type === type)
    const [pan, box] = [tool("PanTool"), tool("BoxZoomTool")]
    const save = () => plot.export("png").canvas.toBlob((blob) => {
      element("a", { href: URL.createObjectURL(blob), download: `${figure.name}.png` }).click()
    })
    if (box) figure.on_event("rangesupdate", () => { if (box.active) pan.active = true })
    if (pan) this.holder.ondblclick = () => { clearTimeout(this.picking); plot.reset() }
    if (pan && this.part.look.startsWith("main")) this.addKeys(figure, plot)
    this.tools.prepend(
      ...box ? [iconButton("Zoom to a box", () => { box.active = true })] : [],
      ...pan ? [iconButton("Reset the view", () => plot.reset())] : [],
      iconButton("Save as PNG", save),
    )
  }

  addKeys({ x_range, y_range }, plot) {
    const ariaLabel = "The main plot. Arrow keys pan it, plus and minus zoom, and 0 shows it all."
    Object.assign(this.holder, { tabIndex: 0, role: "application", ariaLabel })
    this.holder.onkeydown = (event) => {
      if (event.key === "0") plot.reset()
      if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return
      event.preventDefault()
      const [across, up, wider] = KEYS[event.key]
      for (const [range, move] of [[x_range, across], [y_range, up]]) {
        const { start, end } = range
        range.setv({ start: start + (move - wider) * (end - start), end: end + (move + wider) * (end - start) })
      }
      this.send({ event: "zoom", value: [x_range.start, x_range.end, y_range.start, y_range.end] }, true)
    }
  }

  remove() {
    this.isRemoved = true
    this.watcher.disconnect()
    this.plot?.remove()
    this.el.remove()
  }
}
