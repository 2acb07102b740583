/** What every storage has to do. It uses no test runner, so that it can run in a browser too. Each check gives what it saw, and what it should have. */
export const STORAGE_CHECKS = {
  async 'lists what is under a prefix, in order, and in pages'(driver) {
    const storage = driver.open('pages')
    await storage.write(['b/2', 'a/1', 'b/1', 'b0', 'b/3', 'b'].map(key => [key, { key }]))
    const keys = async (...args) => (await storage.list(...args)).map(([key]) => key)
    return [
      [
        await keys('b/'),
        await keys('b/', undefined, 2),
        await keys('b/', 'b/2', 2),
        await keys('c/'),
      ],
      [['b/1', 'b/2', 'b/3'], ['b/1', 'b/2'], ['b/3'], []],
    ]
  },
  async 'replaces, deletes and clears in one write'(driver) {
    const storage = driver.open('changes')
    await storage.write([
      ['k/a', 1],
      ['k/b', 2],
      ['k/old/1', 3],
    ])
    await storage.write(
      [
        ['k/a', null],
        ['k/b', undefined],
        ['k/old/2', 4],
      ],
      ['k/old/'],
    )
    return [
      await storage.list('k/'),
      [
        ['k/a', null],
        ['k/old/2', 4],
      ],
    ]
  },
  async 'makes nothing of a write that fails'(driver) {
    const storage = driver.open('atomic')
    await storage.write([['k/a', 1]])
    const hasFailed = await storage
      .write(
        [
          ['k/b', 2],
          ['k/c', 1n],
        ],
        ['k/'],
      )
      .then(
        () => false,
        () => true,
      )
    return [
      [hasFailed, await storage.list('k/')],
      [true, [['k/a', 1]]],
    ]
  },
  async 'keeps any text, and gives copies'(driver) {
    const storage = driver.open('text')
    const value = { text: '日本語 😀 \0 \uD800', list: [1.5] }
    await storage.write([['k/😀 %_', value]])
    value.list.push(2)
    return [await storage.list('k/'), [['k/😀 %_', { text: value.text, list: [1.5] }]]]
  },
  async 'keeps spaces apart, and each after it is closed'(driver) {
    const [first, second] = [driver.open('one'), driver.open('two')]
    await first.write([['k', 1]])
    first.close()
    return [
      [await driver.open('one').list('k'), await second.list('k')],
      [[['k', 1]], []],
    ]
  },
  async 'gives a lock to one at a time, after a failure too'({ tabs }) {
    const steps = []
    const hold = (name, fails) =>
      tabs.exclusive('lock', async () => {
        steps.push(`${name} in`)
        await new Promise(resolve => setTimeout(resolve, 5))
        steps.push(`${name} out`)
        if (fails) throw new Error(name)
      })
    await Promise.allSettled([hold('a', true), hold('b')])
    return [steps, ['a in', 'a out', 'b in', 'b out']]
  },
  async 'tells the others who have joined, in order'({ tabs }) {
    const received = []
    const done = Promise.withResolvers()
    const members = [
      tabs.join('room', () => received.push('self')),
      tabs.join('other', () => received.push('other')),
      tabs.join('room', ([text]) => received.push(text) === 2 && done.resolve()),
    ]
    for (const text of ['a', 'b']) members[0].post([text])
    await done.promise
    members.forEach(member => member.leave())
    return [received, ['a', 'b']]
  },
}
