declare module 'h3' {
  interface H3EventContext {
    userId: number
  }
}

export {}
