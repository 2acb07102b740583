/**
 * Password hashes, as scrypt in the PHC string format. Each hash carries its own cost, so the
 * hashes that nuxt-auth-utils has made verify too.
 */
import { Buffer } from 'node:buffer'
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto'

interface Cost {
  N: number
  r: number
  p: number
}

/** 32 MB and three passes, which OWASP lists as equal to its first choice for scrypt. */
const COST: Cost = { N: 2 ** 15, r: 8, p: 3 }
const SALT_BYTES = 16
const HASH_BYTES = 64
/** A hash needs at least 22 characters, or 16 bytes. A shorter one would be easy to match. */
const PHC_FORMAT = /^\$scrypt\$n=(\d+),r=(\d+),p=(\d+)\$([^$]+)\$([^$]{22,})$/

export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(SALT_BYTES)
  const hash = await derive(password, salt, HASH_BYTES, COST)
  const parameters = `n=${COST.N},r=${COST.r},p=${COST.p}`
  return `$scrypt$${parameters}$${unpaddedBase64(salt)}$${unpaddedBase64(hash)}`
}

/** Whether the password matches the stored hash. A missing or malformed hash matches nothing. */
export async function verifyPassword(stored: unknown, password: string): Promise<boolean> {
  const [, N, r, p, salt, hash] = PHC_FORMAT.exec(String(stored)) ?? []
  if (!salt || !hash) {
    // Take as long as a real check, so that the timing does not reveal whether an account exists.
    await hashPassword(password)
    return false
  }

  const cost = { N: Number(N), r: Number(r), p: Number(p) }
  const expected = Buffer.from(hash, 'base64')
  const actual = await derive(password, Buffer.from(salt, 'base64'), expected.length, cost)
  return timingSafeEqual(expected, actual)
}

function derive(password: string, salt: Buffer, length: number, cost: Cost): Promise<Buffer> {
  // scrypt takes about 128 * N * r bytes, which is just past Node's default limit.
  const options = { ...cost, maxmem: 256 * cost.N * cost.r }
  return new Promise((resolve, reject) => {
    scrypt(password, salt, length, options, (error, hash) => {
      if (error) reject(error)
      else resolve(hash)
    })
  })
}

function unpaddedBase64(bytes: Buffer): string {
  return bytes.toString('base64').replace(/=+$/, '')
}
