export default defineCollections({
  comments: {
    localFields: { isOpen: false },
    conflicts: ({ remote }) => ({ isHidden: remote.isHidden }),
  },
})
