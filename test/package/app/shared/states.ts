export const STATES = ['draft', 'published'] as const
