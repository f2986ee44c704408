// Rows and columns are empty boxes that CSS sizes. Cards lie over them, and so never have to be moved.

// A request that has had no answer for this long is taken as lost.
const PATIENCE_MS = 4000
// Panel gathers a widget's changes for 50 ms, so a question sent after this is answered after them.
const AFTER_WIDGETS_MS = 100
const MARGIN = 4

export function render({ model, view }) {
  const frame = element("div", { className: "frame" })
  const [tipText, tipDrawing] = [element("div"), element("div")]
  const tip = element("div", { className: "tip", role: "tooltip", hidden: true }, tipText, tipDrawing)
  const deck = element("div", { className: "stage" }, frame, tip, element("div", { className: "busy" }))
  const [cards, bars, slots, waiting] = [new Map(), new Map(), new Map(), []]
  let [tree, enlarged, pointer, hovered, inFlight, timer] = [null, null, null, null, null, null]
  let [isPlaced, isMounting, isScheduled, isRemoved] = [false, false, false, false]

  const isSettled = () => [inFlight, ...waiting].every((request) => !request || ["hover", "leave"].includes(request.event))
  const showBusy = () => { deck.ariaBusy = !isSettled() || isMounting || model.is_behind }

  // One request is in flight at a time, and a dragged slider keeps only its latest place.
  const sendNext = () => {
    clearTimeout(timer)
    inFlight = waiting.shift()
    if (inFlight) {
      model.send_msg(inFlight)
      timer = setTimeout(sendNext, PATIENCE_MS)
    }
    showBusy()
  }
  const request = (message, latestOnly = false) => {
    const same = waiting.findIndex((each) => ["key", "control", "event"].every((name) => each[name] === message[name]))
    if (latestOnly && same >= 0) waiting.splice(same, 1)
    waiting.push(message)
    if (inFlight) showBusy()
    else sendNext()
  }
  const sender = (key) => (message, latestOnly) => {
    if (message.event === "hover") hovered = { key, ...message }
    request({ key, ...message }, latestOnly)
  }

  const showTip = () => {
    tip.hidden = !pointer || !model.tip
    if (tip.hidden) return setText(tipText, "")
    const { left, top, width, height } = deck.getBoundingClientRect()
    const [x, y] = [pointer.clientX - left, pointer.clientY - top]
    setText(tipText, model.tip)
    if (tipDrawing.markup !== model.tip_drawing) tipDrawing.innerHTML = tipDrawing.markup = model.tip_drawing
    const beside = (place, size) => place > size * 0.6 ? `calc(${place - 14}px - 100%)` : `${place + 14}px`
    tip.style.translate = `${beside(x, width)} calc(${beside(y, height)} + ${deck.scrollTop}px)`
  }
  const onPointer = (event) => {
    pointer = event
    if (!event || !tip.hidden) showTip()
  }

  const place = () => {
    const origin = deck.getBoundingClientRect()
    const boxes = new Map([...slots].map(([key, slot]) => [cards.get(key), slot.getBoundingClientRect()]))
    if (!(isPlaced = origin.width > 0)) return
    if (!boxes.has(enlarged)) enlarged = null
    if (enlarged) {
      const edge = (pick, side) => pick(...[...boxes.values()].map((box) => box[side]))
      const [left, top] = [edge(Math.min, "left"), edge(Math.min, "top")]
      const whole = { left, top, width: edge(Math.max, "right") - left, height: edge(Math.max, "bottom") - top }
      if (whole.height > origin.height) Object.assign(whole, { top: origin.top, height: origin.height })
      boxes.clear()
      boxes.set(enlarged, whole)
    }
    for (const card of cards.values()) {
      const box = boxes.get(card)
      card.el.toggleAttribute("data-away", !box)
      card.el.toggleAttribute("data-enlarged", card === enlarged)
      if (!box) continue
      const sides = { left: box.left - origin.left + MARGIN, top: box.top - origin.top + deck.scrollTop + MARGIN, width: box.width - 2 * MARGIN, height: box.height - 2 * MARGIN }
      for (const [side, pixels] of Object.entries(sides)) card.el.style[side] = `${Math.round(pixels)}px`
    }
    mountAll()
  }
  const enlarge = (card) => {
    enlarged = card === enlarged ? null : card
    place()
  }

  // The largest first, and with a pause after each, so that the page answers meanwhile.
  const mountAll = async () => {
    if (isMounting || !isPlaced) return
    const area = (key) => cards.get(key).el.offsetWidth * cards.get(key).el.offsetHeight
    const next = () => [...slots.keys()].filter((key) => model.figures[key] && !cards.get(key).figure).sort((a, b) => area(b) - area(a))[0]
    try {
      for (let key; !isRemoved && (key = next());) {
        isMounting = true
        showBusy()
        await cards.get(key).mount(model.figures[key], view.owner, onPointer)
        await new Promise((resolve) => setTimeout(resolve))
      }
    } finally {
      isMounting = false
      showBusy()
    }
  }

  const watcher = new ResizeObserver(place)
  const build = (node) => {
    if (bars.has(node.key)) return bars.get(node.key).el
    const box = element("div", { className: node.direction ?? `slot for-${node.look.split(" ")[0]}` }, ...(node.parts ?? []).map(build))
    box.style.flex = typeof node.share === "number" ? `${node.share} 1 0` : node.share
    if (node.key) {
      slots.set(node.key, box)
      watcher.observe(box)
    }
    return box
  }

  // The keyboard follows the document's order, and cards were added in the order that they were first needed.
  const inReadingOrder = (shown) => shown.forEach((el, index) => {
    const before = shown[index - 1]
    if (before && before.compareDocumentPosition(el) & Node.DOCUMENT_POSITION_PRECEDING) before.after(el)
  })

  const show = () => {
    isScheduled = false
    const [[root, parts], markup] = [JSON.parse(model.page), JSON.parse(model.markup)]
    for (const [key, part] of Object.entries(parts)) {
      if (part.kind === "card") {
        if (!cards.has(key)) deck.append(cards.set(key, new Card(sender(key), enlarge)).get(key).el)
        cards.get(key).show(part, markup[key], isSettled())
        continue
      }
      if (!bars.has(key)) {
        const el = element("div", { className: `bar controls ${part.look}` })
        bars.set(key, { el, show: controlList(el, sender(key)) })
      }
      bars.get(key).show(part.controls, isSettled())
    }
    for (const [key, card] of cards) {
      if (parts[key] || model.figures[key]) continue
      card.remove()
      cards.delete(key)
    }
    if (tree !== JSON.stringify(root)) {
      const focused = deck.getRootNode().activeElement
      tree = JSON.stringify(root)
      watcher.disconnect()
      slots.clear()
      watcher.observe(frame)  // on a narrow screen, a bar that grows moves the slots and resizes none
      frame.replaceChildren(...root ? [build(root)] : [])
      inReadingOrder([...slots.keys()].map((key) => cards.get(key).el))
      focused?.focus()
      onPointer(null)
      place()
    }
    mountAll()
    showBusy()
  }
  const schedule = () => {
    if (!isScheduled) queueMicrotask(show)
    isScheduled = true
  }

  // The page's other widgets keep the server busy too.
  const listening = new AbortController()
  for (const kind of ["click", "change", "keyup"]) {
    addEventListener(kind, (event) => {
      if (event.key === "Escape" && enlarged) enlarge(enlarged)
      const isInApp = event.composedPath().some((node) => node === view.root.el || node.role === "menu")
      if (isInApp && !event.composedPath().includes(deck)) setTimeout(() => request({}, true), AFTER_WIDGETS_MS)
    }, { capture: true, signal: listening.signal })
  }

  model.on(["page", "markup", "figures", "is_behind"], schedule)
  model.on("page", () => { if (pointer && hovered) request(hovered, true) })  // what is under it has changed
  model.on("answers", () => queueMicrotask(() => {
    const wasHover = inFlight?.event === "hover"
    sendNext()
    if (wasHover) showTip()
    else schedule()
  }))
  view.root.isOurs = true  // so that the Data page's figure is spared the same work as the cards'
  view.removeDeck?.()  // Panel may render a component more than once
  view.removeDeck = () => {
    isRemoved = true
    clearTimeout(timer)
    listening.abort()
    watcher.disconnect()
    cards.forEach((card) => card.remove())
  }
  model.on("remove", view.removeDeck)
  show()
  return deck
}
