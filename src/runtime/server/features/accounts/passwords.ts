import { Buffer } from 'node:buffer'
import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto'

/** 32 MB and three passes, which OWASP lists as equal to its first choice for scrypt. */
const COST = { N: 2 ** 15, r: 8, p: 3 }

function derive(
  password: string,
  salt: Buffer,
  length: number,
  cost: typeof COST,
): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password, salt, length, { ...cost, maxmem: 256 * cost.N * cost.r }, (error, hash) =>
      error ? reject(error) : resolve(hash),
    ),
  )
}

/** In the PHC format, with its cost, so that hashes which nuxt-auth-utils has made verify too. */
export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16)
  const text = (bytes: Buffer): string => bytes.toString('base64').replace(/=+$/, '')
  return `$scrypt$n=${COST.N},r=${COST.r},p=${COST.p}$${text(salt)}$${text(await derive(password, salt, 64, COST))}`
}

/** Without a hash it takes as long as with one, so that the time does not tell whether an account exists. */
export async function verifyPassword(stored: unknown, password: string): Promise<boolean> {
  const [, N, r, p, salt, hash] =
    /^\$scrypt\$n=(\d+),r=(\d+),p=(\d+)\$([^$]+)\$([^$]{22,})$/.exec(String(stored)) ?? []
  if (!hash) return hashPassword(password).then(() => false)
  const expected = Buffer.from(hash, 'base64')
  return timingSafeEqual(
    expected,
    await derive(password, Buffer.from(salt!, 'base64'), expected.length, {
      N: Number(N),
      r: Number(r),
      p: Number(p),
    }),
  )
}
