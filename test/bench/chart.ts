/** Ratios as bars on a logarithmic scale. Those below 1 point the other way. */
export function chartOf(ratios) {
  const [zero, perDecade, height] = [440, 110, 26]
  const bars = ratios.map(([label, ratio], position) => {
    const [y, length] = [30 + position * height, Math.log10(ratio) * perDecade]
    const bar = `<rect x="${Math.min(zero, zero + length).toFixed(1)}" y="${y}" width="${Math.abs(length).toFixed(1)}" height="18" fill="${ratio < 1 ? '#b3261e' : '#0a7350'}"/>`
    return `<text x="10" y="${y + 14}">${label}</text>${bar}<text x="${(Math.max(zero, zero + length) + 6).toFixed(1)}" y="${y + 14}">${Number(ratio.toPrecision(2))}×</text>`
  })
  const total = 40 + ratios.length * height
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 ${total}" font-family="sans-serif" font-size="14" role="img" aria-label="Ratios to the best peer">
<rect width="760" height="${total}" fill="#fff"/><text x="${zero}" y="18" text-anchor="middle">the best peer</text><path d="M${zero} 24V${total - 8}" stroke="#555"/>
${bars.join('\n')}
</svg>
`
}
