// A button that sends a file in pieces, as the messages that a `Receiver` takes.

const PIECE_BYTES = 1_500_000

MAKERS.upload = ({ label, value: mostBytes }, send) => {
  const asText = (blob) => new Promise((resolve, reject) => {
    const reader = Object.assign(new FileReader(), { onload: () => resolve(reader.result.split(",").at(-1)), onerror: reject })
    reader.readAsDataURL(blob)
  })
  const sendFile = async (file) => {
    if (file.size > mostBytes) return send({ status: "error", error: "exceeds maximum" })
    const total_chunks = Math.ceil(file.size / PIECE_BYTES)
    send({ status: "initializing" })
    for (let chunk = 0; chunk < total_chunks; chunk++) {
      const data = await asText(file.slice(chunk * PIECE_BYTES, (chunk + 1) * PIECE_BYTES))
      send({ status: "upload_event", name: file.name, chunk, total_chunks, data })
    }
    send({ status: "finished" })
  }
  const picker = element("input", { type: "file", hidden: true })
  picker.onchange = async () => {
    await sendFile(picker.files[0]).catch(() => send({ status: "error" }))
    picker.value = ""  // so that the same file can be chosen again
  }
  return [element("div", {}, element("button", { className: "button", onclick: () => picker.click() }, label), picker), () => {}]
}
