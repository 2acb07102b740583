/** A Worker has no connection to ask. Cloudflare sets this header, whatever the client has sent. */
export const ADDRESS_HEADER = 'cf-connecting-ip'
