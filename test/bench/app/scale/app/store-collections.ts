export default defineCollections({ posts: { keep: 'all' }, authors: { keep: 'queried' } })
