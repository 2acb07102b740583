export * from '@tables/blog'
