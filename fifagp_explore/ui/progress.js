// A request that has had no answer for this long is taken as lost, and sent again.
const PATIENCE_MS = 2000
// A frame that took longer was held up by something else, or was not asked for.
const LONGEST_FRAME_MS = 250

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className })
  made.append(...children)
  return made
}

export function render({ model }) {
  const [status, detail, bar] = [element("span", "status"), element("span", "detail"), element("div", "bar")]
  const track = element("div", "track", bar)
  Object.assign(track, { role: "progressbar", ariaLabel: "The run's progress" })
  let timer = null
  let askedAt = 0
  let isRemoved = false

  const ask = () => {
    if (isRemoved) return
    askedAt = performance.now()
    model.send_msg({})
    askAfter(PATIENCE_MS)
  }
  const askAfter = (delay) => {
    clearTimeout(timer)
    // Asking before the paint lets the server work during it. A hidden tab waits until it is seen again.
    if (document.hidden) timer = setTimeout(() => requestAnimationFrame(ask), delay)
    else if (delay > 0) timer = setTimeout(ask, delay)
    else ask()
  }
  const show = () => {
    status.textContent = model.status
    detail.textContent = model.detail
    bar.classList.toggle("unknown", model.fraction < 0)
    bar.style.width = `${100 * Math.abs(model.fraction)}%`
    track.setAttribute("aria-valuenow", Math.round(100 * Math.max(model.fraction, 0)))
    clearTimeout(timer)
    if (!model.wants_frames) return
    const askInTurn = () => {
      const taken = performance.now() - askedAt
      askAfter(Math.max(model.frame_ms - taken, model.rest * Math.min(taken, LONGEST_FRAME_MS)))
    }
    if (!model.rest) return askInTurn()
    const { frame } = model
    requestAnimationFrame(() => { if (frame === model.frame) timer = setTimeout(askInTurn) })  // after the paint
  }

  // Only a page that is unloading can hand its run to the one that replaces it.
  if (model.parting_cookie) addEventListener("beforeunload", (event) => {
    // It must outlast the question that an unsaved run makes the browser ask.
    document.cookie = `${model.parting_cookie}; max-age=${model.has_unsaved_run ? 120 : 20}; samesite=strict`
    if (model.has_unsaved_run && !isRemoved) event.preventDefault()
  })
  model.on("frame", () => queueMicrotask(show))
  model.on("remove", () => { isRemoved = true })
  show()
  return element("div", "", element("div", "lines", status, detail), track)
}
