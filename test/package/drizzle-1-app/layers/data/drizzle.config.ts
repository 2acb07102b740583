export default { dialect: 'turso', schema: './server/schema.ts' }
