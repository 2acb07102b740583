const { setImmediate } = globalThis

type Kind = 'request' | 'response' | 'frame-in' | 'frame-out'

interface Packet {
  kind: Kind
  label: string
  deliver: () => void
  /** The connection breaks instead. */
  lose?: () => void
}

/**
 * The network between one client and a server. It delivers everything at once, but for the kinds that it is told to
 * hold. Frames keep their order in each direction, as on a real socket, and nothing else does.
 */
export class Network {
  /** Each request as "METHOD path", and its body. */
  readonly requests: { line: string; body?: unknown }[] = []
  readonly sentFrames: unknown[] = []
  readonly receivedFrames: string[] = []
  held: Packet[] = []
  isDown = false
  connections = 0
  /** A client that asks in a loop would never let the test go on, so past this it gets no answer and the test fails. */
  maxRequests = 20_000
  #holding = new Set<Kind>()
  #busy = 0
  #sever: (() => void) | undefined

  constructor(
    public server,
    readonly headers = {},
  ) {}

  hold(...kinds: Kind[]) {
    this.#holding = new Set([...this.#holding, ...kinds])
  }

  /** Lets everything through from now on, and waits until it is quiet. */
  async release() {
    this.#holding.clear()
    for (const packet of this.held.splice(0)) packet.deliver()
    await this.quiet()
  }

  /** The held packets that could arrive next. */
  get deliverable() {
    return this.held.filter(
      packet =>
        !packet.kind.startsWith('frame') ||
        this.held.find(other => other.kind === packet.kind) === packet,
    )
  }

  async deliver(packet: Packet) {
    this.held.splice(this.held.indexOf(packet), 1)
    packet.deliver()
    await this.quiet()
  }

  async deliverAll(kind: Kind) {
    for (const packet of this.held.filter(packet => packet.kind === kind)) {
      await this.deliver(packet)
    }
  }

  async lose(packet: Packet) {
    this.held.splice(this.held.indexOf(packet), 1)
    packet.lose!()
    await this.quiet()
  }

  /** Waits until nothing moves but what is held. */
  async quiet() {
    for (let calm = 0; calm < 3;) {
      const before = this.requests.length
      await new Promise(resolve => setImmediate(resolve))
      calm = this.#busy || this.requests.length > before ? 0 : calm + 1
      if (this.requests.length > this.maxRequests) {
        throw new Error(`The client never stops asking: ${this.requests.at(-1)?.line}`)
      }
    }
  }

  /** Cuts the socket. Frames on their way are lost. */
  sever() {
    this.#sever?.()
  }

  fetch = (url, init) =>
    new Promise((resolve, reject) => {
      const label = `${init.method} ${decodeURIComponent(url.replace('/api/rstore/', '').replaceAll('+', ' '))}`
      const lose = () => reject(new TypeError('fetch failed'))
      this.requests.push({ line: label, body: init.body && JSON.parse(init.body) })
      if (this.requests.length > this.maxRequests) return
      if (this.isDown) return lose()
      this.#send({
        kind: 'request',
        label,
        lose,
        deliver: async () => {
          this.#busy++
          const response = await this.server.fetch(url, {
            ...init,
            headers: { ...init.headers, ...this.headers },
          })
          const text = await response.text()
          this.#busy--
          this.#send({
            kind: 'response',
            label,
            lose,
            deliver: () =>
              resolve({
                ok: response.ok,
                status: response.status,
                headers: response.headers,
                text: async () => text,
              }),
          })
        },
      })
    })

  connect = () => {
    this.connections++
    let isOpen = true
    const close = (code?: number) => {
      if (!isOpen) return
      isOpen = false
      this.held = this.held.filter(({ kind }) => !kind.startsWith('frame'))
      connection.end()
      socket.onclose?.({ code })
    }
    const connection = this.server.connect(
      {
        buffered: () => 0,
        close,
        send: data =>
          this.#send({
            kind: 'frame-in',
            label: data,
            deliver: () => {
              this.receivedFrames.push(data)
              socket.onmessage?.({ data })
            },
          }),
      },
      { ...this.headers },
    )
    const socket = {
      close,
      send: frame => {
        this.sentFrames.push(frame.startsWith('{') ? JSON.parse(frame) : frame)
        this.#send({ kind: 'frame-out', label: frame, deliver: () => connection.receive(frame) })
      },
    }
    this.#sever = close
    queueMicrotask(() => (this.isDown ? close() : socket.onopen?.()))
    return socket
  }

  #send(packet: Packet) {
    if (this.#holding.has(packet.kind)) this.held.push(packet)
    else queueMicrotask(packet.deliver)
  }
}
