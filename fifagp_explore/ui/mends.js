// Bokeh writes a style sheet's own text back into it many times a figure at each layout, and each time the
// browser works out every style again.
function skipRepeatedStyles() {
  mend("core/dom", "InlineStyleSheet", "_update", (write) => function (css, ...rest) {
    if (css !== this.css) write.call(this, css, ...rest)
  })
}

// A legend whose items have changed has blank swatches until its layer of the figure is next painted.
function repaintLegends() {
  mend("models/annotations/legend", "LegendView", "_render_items", (render) => function (...given) {
    render.apply(this, given)
    this.request_paint?.()
  })
}

// In a notebook, Panel sends each change back to the kernel that made it, where it overwrites a newer one.
// A server's session leaves out the changes that are marked as not for syncing, and so does this.
// It also keeps automatic ranges here: the kernel never reads them, and would send a stale one back.
function stopEchoes(manager) {
  const forward = manager._document_changed
  if (!forward) return
  manager._document_changed = (event) => {
    if (event.sync !== false && event.model?.type !== "DataRange1d") forward.call(manager, event)
  }
}

// The kernel acts on a batch's messages before its changes, and loses the changes if a message causes a reply.
// So a setting would be lost beside a request for a frame, or a press of Run. Each kind goes by itself.
function keepOrder(manager) {
  if (!manager.process_events || !Array.isArray(manager._event_buffer) || manager.keepsOrder) return
  const [send, isMessage] = [manager.process_events, (event) => event.msg_type !== undefined]
  manager.keepsOrder = true
  manager.process_events = () => {
    const events = [...manager._event_buffer]
    do {
      const end = events.findIndex((each) => isMessage(each) !== isMessage(events[0]))
      manager._event_buffer = events.splice(0, end < 0 ? events.length : end)
      send.call(manager)
    } while (events.length)
  }
}

export function render({ model, view }) {
  skipRepeatedStyles()
  repaintLegends()
  setTimeout(() => { model.is_on_a_phone = matchMedia("(max-width: 700px)").matches })
  const managers = view.model.document.roots().filter((root) => root.type.endsWith("CommManager"))
  managers.forEach(stopEchoes)
  managers.forEach(keepOrder)
  return document.createElement("span")
}
