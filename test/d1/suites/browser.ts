import { expect, it } from 'vitest'
import { useBrowser } from '../../e2e/support/browser'
import { chromium, describeWith } from '../../support/prerequisites'
import { PASSWORD } from '../support/worker'

const expectText = ({ page }, selector, text) =>
  expect.poll(() => page.locator(selector).textContent(), { timeout: 15_000 }).toBe(text)

async function addNote({ page }, body) {
  await page.fill('[name=body]', body)
  await page.click('text=Add')
}

/** With `hasSockets`, the object hibernates between the steps. */
export function describeInBrowser(worker, { hasSockets, lacksLog = false }) {
  describeWith(chromium, 'in a browser', executable => {
    const openWindow = useBrowser(executable)

    async function signIn(name) {
      const window = await openWindow(`${worker.url}/`)
      await window.page.fill('[name=name]', name)
      await window.page.fill('[name=password]', PASSWORD)
      await window.page.click('text=Sign in')
      await window.page.waitForSelector('text=Sign out')
      await expectText(window, '#connection', 'connected')
      return window
    }

    it("shows each user's own changes live, until the login ends", async () => {
      const [writer, reader, other] = [
        await signIn('ada'),
        await signIn('ada'),
        await signIn('bob'),
      ]
      await expectText(reader, 'p', 'mine')
      const inits = () => reader.sent.filter(message => message.startsWith('{"init"')).length
      const initsBefore = inits()

      if (hasSockets) await worker.hibernate()
      await addNote(writer, 'typed')
      await expectText(reader, 'p', 'mine,typed')

      if (lacksLog) await worker.call('PATCH', 'notes/1', { body: 'edited' })
      else await worker.run(`update notes set body = 'edited' where id = 1`)
      await expectText(reader, 'p', 'edited,typed')
      await writer.page.click('text=Count')
      await expectText(other, '#count', '1')
      await expectText(other, 'p', 'his')

      expect(inits()).toBe(initsBefore)
      expect(reader.received.join().includes('typed')).toBe(hasSockets)
      expect(reader.requests.join().includes('/_poll')).toBe(!hasSockets)
      expect([writer, reader, other].flatMap(({ problems }) => problems)).toEqual([])

      if (hasSockets) await worker.hibernate()
      const passwords = { password: PASSWORD, newPassword: PASSWORD }
      await worker.post('_accounts/change-password', passwords)
      await reader.page.waitForSelector('text=Sign in')
      await expectText(reader, 'p', '')
    })

    it('applies once what was written offline', async () => {
      const [writer, reader] = [await signIn('ada'), await signIn('ada')]
      await expectText(writer, 'p', 'mine')

      await writer.page.context().setOffline(true)
      await addNote(writer, 'offline')
      await writer.page.click('text=Count')
      await expectText(writer, '#pending', '2')
      await worker.run('update counters set value = 10')

      await writer.page.context().setOffline(false)
      await expectText(writer, '#pending', '0')
      for (const window of [writer, reader]) {
        await expectText(window, 'p', 'mine,offline')
        await expectText(window, '#count', '11')
      }
    })
  })
}
