// A request that has had no answer for this long is taken as lost.
const PATIENCE_MS = 3000

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

export function render({ model }) {
  const bar = element("div", { className: "bar" })
  const buttons = element("div", { className: "buttons" })
  const showers = []
  const waiting = []
  let timer = null

  // One request is in flight at a time, and a dragged slider keeps only its latest place.
  const sendNext = () => {
    clearTimeout(timer)
    timer = null
    bar.ariaBusy = waiting.length > 0
    if (waiting.length) {
      model.send_msg(waiting.shift())
      timer = setTimeout(sendNext, PATIENCE_MS)
    } else showers.forEach((show) => show())
  }
  const request = (name, index = null) => {
    if (index !== null && waiting.at(-1)?.name === name) waiting.pop()
    waiting.push({ name, index })
    if (timer === null) sendNext()
  }

  for (const { name, kind, label, options } of model.controls) {
    if (kind === "button") {
      const button = element("button", { onclick: () => request(name) })
      showers.push(() => { button.textContent = model.state[name] })
      buttons.append(button)
      continue
    }
    const output = element("output", { ariaHidden: true })
    const input = kind === "slider"
      ? element("input", { type: "range", max: options.length - 1 })
      : element("select", {}, ...options.map((text, value) => element("option", { value }, text)))
    const spell = () => {
      if (kind === "slider") output.textContent = input.ariaValueText = options[input.value]
    }
    input.ariaLabel = label
    input.oninput = () => { spell(); request(name, Number(input.value)) }
    showers.push(() => { input.value = model.state[name]; spell() })
    const heading = element("span", { className: "name" }, label, output)
    bar.append(element("div", { className: `field ${kind}` }, heading, input))
  }
  bar.append(buttons)

  model.on("answers", () => queueMicrotask(sendNext))
  model.on("state", () => { if (timer === null) sendNext() })
  model.on("remove", () => clearTimeout(timer))
  sendNext()
  return bar
}
