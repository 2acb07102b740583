export default defineEventHandler(() => 'User-agent: *')
