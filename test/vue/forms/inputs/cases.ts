const model =
  (type, more = '') =>
  name =>
    `<input type="${type}" v-model="form.${name}" ${more}>`
const helper = type => name => `<input v-bind="formInput(form, '${name}', '${type}')">`
const textarea = name => `<textarea v-model="form.${name}" />`
const json = name => `<textarea v-bind="formInput(form, '${name}', 'json')" />`

const group =
  (type, ...values) =>
  name =>
    values.map(value => model(type, `value="${value}"`)(name)).join('')
function select(values, more = '') {
  const options = values.map(value => `<option value="${value}">${value}</option>`).join('')
  return name => `<select v-model="form.${name}" ${more}>${options}</select>`
}

const UUID = '0b9f6c1e-52a7-4d0c-9a3e-7f1d2c3b4a59'
const DAY = new Date('2026-01-01')
const INSTANT = new Date('2026-01-01T02:30:45.123Z')

/** For each zone, how `INSTANT` reads there, and its offset in May. */
export const ZONES = {
  'America/Los_Angeles': { local: '2025-12-31T18:30', offset: '-07:00' },
  'Asia/Kathmandu': { local: '2026-01-01T08:15', offset: '+05:45' },
  'Pacific/Kiritimati': { local: '2026-01-01T16:30', offset: '+14:00' },
}

/** Each case is: field, input, stored value, what it shows, what is entered, what is then stored. */
export function timeCases(zone) {
  const { local, offset } = ZONES[zone]
  const at = text => new Date(text + offset)
  return [
    ['day', model('date'), DAY, '2026-01-01', '2026-05-06', new Date('2026-05-06')],
    ['day', model('date'), DAY, '2026-01-01', '', null],
    ['day', helper('month'), DAY, '2026-01', '2026-05', new Date('2026-05-01')],
    ['day', helper('week'), new Date('2027-01-01'), '2026-W53', '2026-W01', new Date('2025-12-29')],
    ['dayText', model('date'), '2026-01-01', '2026-01-01', '2026-05-06', '2026-05-06'],
    [
      'instant',
      model('datetime-local'),
      INSTANT,
      local,
      '2026-05-06T09:30',
      at('2026-05-06T09:30'),
    ],
    ['instant', helper('date'), INSTANT, local.slice(0, 10), '2026-05-06', at('2026-05-06T00:00')],
    ['instant', helper('month'), INSTANT, local.slice(0, 7), '2026-05', at('2026-05-01T00:00')],
    [
      'seconds',
      model('datetime-local'),
      INSTANT,
      local,
      '2026-05-06T09:30',
      at('2026-05-06T09:30'),
    ],
    [
      'instantText',
      helper('datetime-local'),
      '2026-01-01 02:30:45.123456+00',
      local,
      '2026-05-06T09:30',
      at('2026-05-06T09:30'),
    ],
    [
      'instantText',
      helper('date'),
      '2026-01-01 02:30:45+00',
      local.slice(0, 10),
      '2026-05-06',
      at('2026-05-06T00:00'),
    ],
    [
      'wallText',
      helper('datetime-local'),
      '2026-01-01 02:30:45.123456',
      '2026-01-01T02:30',
      '2026-05-06T09:30',
      /^2026-05-06 09:30:00/,
    ],
  ]
}

/** A list stands for the options that are chosen, and a boolean for a lone checkbox. */
export const otherCases = [
  ['text', model('text'), 'a', 'a', '', ''],
  ['text', textarea, null, '', 'two\nlines', 'two\nlines'],
  ['text', model('number'), '7', '7', '42', '42'],
  ['text', model('email'), 'a@example.com', 'a@example.com', 'b@example.com', 'b@example.com'],
  ['text', model('color'), '#112233', '#112233', '#aabbcc', '#aabbcc'],
  ['text', model('week'), '2026-W02', '2026-W02', '2026-W20', '2026-W20'],
  ['text', helper('date'), '2026-01-01 02:30:45', '2026-01-01', '', null],
  ['mood', select(['', 'calm', 'busy']), 'calm', ['calm'], [''], null],
  ['mood', group('radio', 'calm', 'busy'), 'calm', ['calm'], ['busy'], 'busy'],
  ['uuid', model('text'), null, '', UUID.toUpperCase(), UUID],
  ['uuid', model('text'), UUID, UUID, '', null],
  ['integer', model('number'), 5, '5', '', null],
  ['integer', model('text'), 5, '5', '42', 42],
  ['integer', model('range'), 5, '5', '70', 70],
  ['integer', select(['1', '2']), 1, ['1'], ['2'], 2],
  ['integer', group('radio', '1', '2'), 1, ['1'], ['2'], 2],
  ['integer', helper('checkbox'), 1, true, false, 0],
  ['year', model('number'), 2020, '2020', '2026', 2026],
  ['real', model('number', 'step="any"'), 1.5, '1.5', '-2.25', -2.25],
  ['price', model('number', 'step="any"'), '5.50', '5.50', '19.9', '19.90'],
  ['price', model('text'), '5.50', '5.50', '', null],
  ['price', helper('number'), '5.50', '5.50', '12345678901234567890.12', '12345678901234567890.12'],
  ['decimal', model('number', 'step="any"'), '5.5', '5.5', '19.9', '19.9'],
  ['decimal', model('date'), '2026-01-01', '2026-01-01', '2026-05-06', '2026-05-06'],
  ['big', model('number'), 5n, '5', '42', 42n],
  ['big', model('text'), 5n, '5', '9007199254740993', 9007199254740993n],
  [
    'big',
    helper('number'),
    9007199254740993n,
    '9007199254740993',
    '9007199254740995',
    9007199254740995n,
  ],
  ['flag', model('checkbox'), true, true, false, false],
  ['flag', model('checkbox'), null, false, true, true],
  ['flag', group('radio', 'true', 'false'), true, ['true'], ['false'], false],
  ['flag', select(['', 'true', 'false']), false, ['false'], [''], null],
  ['dayText', model('date'), '2026-01-01', '2026-01-01', '', null],
  ['instant', model('datetime-local'), INSTANT, ZONES['America/Los_Angeles'].local, '', null],
  ['time', model('time'), '09:30:00', '09:30:00', '17:45', '17:45:00'],
  ['time', helper('time'), '09:30:15', '09:30', '', null],
  ['tags', group('checkbox', 'a', 'b'), null, [], ['b'], ['b']],
  ['tags', select(['a', 'b', 'c'], 'multiple'), ['a'], ['a'], ['b', 'c'], ['b', 'c']],
  ['numbers', group('checkbox', '1', '2'), [1], ['1'], ['1', '2'], [1, 2]],
  ['numbers', json, [1], '[\n  1\n]', '[2, 3]', [2, 3]],
  ['json', json, { a: 1 }, '{\n  "a": 1\n}', '{"b": [true]}', { b: [true] }],
  ['json', json, { a: 1 }, '{\n  "a": 1\n}', '', null],
  ['bytes', helper('file'), null, '', Buffer.from([0, 255, 7]), Buffer.from([0, 255, 7])],
]
